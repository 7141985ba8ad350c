//! High-Throughput JPEG 2000 (ITU-T T.814), which OpenJPEG decodes. This is the safe call to it.

use std::{ffi::c_void, io::Cursor, mem::MaybeUninit, ptr, slice};

use openjpeg_sys::{
    CODEC_FORMAT, opj_codec_t, opj_create_decompress, opj_decode, opj_decoder_set_strict_mode,
    opj_destroy_codec, opj_end_decompress, opj_image_destroy, opj_image_t, opj_read_header,
    opj_set_default_decoder_parameters, opj_setup_decoder, opj_stream_create, opj_stream_destroy,
    opj_stream_set_read_function, opj_stream_set_seek_function, opj_stream_set_skip_function,
    opj_stream_set_user_data, opj_stream_set_user_data_length, opj_stream_t,
};

use super::jpeg::JpegHeader;

const BUFFER: usize = 64 << 10;
const TRUE: i32 = 1;

// The second bytes of markers (ITU-T T.800, annex A).
const CODING: u8 = 0x52;
const COMPONENT_CODING: u8 = 0x53;
const TILE_PART: u8 = 0x90;
const DATA: u8 = 0x93;
const END: u8 = 0xd9;

type Input<'a> = Cursor<&'a [u8]>;

/// What OpenJPEG has allocated. Each is null until then.
struct Handles {
    stream: *mut opj_stream_t,
    codec: *mut opj_codec_t,
    image: *mut opj_image_t,
}

impl Drop for Handles {
    fn drop(&mut self) {
        // SAFETY: each pointer is null, which these functions accept, or is owned by `self` alone.
        unsafe {
            opj_image_destroy(self.image);
            opj_destroy_codec(self.codec);
            opj_stream_destroy(self.stream);
        }
    }
}

/// The samples, pixel by pixel. `None` if the data is damaged, or is not what `frame` says.
pub fn decode(codestream: &[u8], frame: JpegHeader) -> Option<Vec<u16>> {
    // OpenJPEG allocates for each precinct and packet before it looks at their data.
    let Division { precincts, layers } = finest_division(codestream, frame)?;
    let is_modest = precincts <= frame.width * frame.height / 128 + 256
        && precincts.checked_mul(layers)? <= codestream.len();
    is_modest.then_some(())?;
    let mut input = Input::new(codestream);
    // SAFETY: these calls take no pointers.
    let mut handles = unsafe {
        Handles {
            stream: opj_stream_create(BUFFER, TRUE),
            codec: opj_create_decompress(CODEC_FORMAT::OPJ_CODEC_J2K),
            image: ptr::null_mut(),
        }
    };
    let Handles { stream, codec, .. } = handles;
    if stream.is_null() || codec.is_null() {
        return None;
    }
    let mut parameters = MaybeUninit::uninit();
    // SAFETY: the stream and the codec are live, and `input` outlives them. Only the callbacks use it,
    // on this thread. The parameters are filled before they are read, and the image before it is.
    let is_decoded = unsafe {
        opj_stream_set_user_data(stream, (&raw mut input).cast(), None);
        opj_stream_set_user_data_length(stream, codestream.len() as u64);
        opj_stream_set_read_function(stream, Some(read));
        opj_stream_set_skip_function(stream, Some(skip));
        opj_stream_set_seek_function(stream, Some(seek));
        opj_set_default_decoder_parameters(parameters.as_mut_ptr());
        opj_setup_decoder(codec, parameters.as_mut_ptr()) == TRUE
            && opj_decoder_set_strict_mode(codec, TRUE) == TRUE
            && opj_read_header(stream, codec, &raw mut handles.image) == TRUE
            && opj_decode(codec, stream, handles.image) == TRUE
            && opj_end_decompress(codec, stream) == TRUE
    };
    // SAFETY: the image is null, or lives as long as `handles`.
    let image = unsafe { handles.image.as_ref() }?;
    if !is_decoded || image.numcomps as usize != frame.channels || image.comps.is_null() {
        return None;
    }
    let pixels = frame.width * frame.height;
    let mut samples = bytemuck::try_zeroed_vec(pixels * frame.channels).ok()?;
    // SAFETY: an image has `numcomps` components.
    let components = unsafe { slice::from_raw_parts(image.comps, frame.channels) };
    for (n, component) in components.iter().enumerate() {
        let sides = [component.w as usize, component.h as usize];
        if sides != [frame.width, frame.height] || component.data.is_null() {
            return None;
        }
        // SAFETY: a decoded component has `w` times `h` samples.
        let values = unsafe { slice::from_raw_parts(component.data, pixels) };
        for (to, &value) in samples[n..].iter_mut().step_by(frame.channels).zip(values) {
            *to = value as u16;
        }
    }
    Some(samples)
}

/// How a picture is divided. Each layer of each precinct is a packet, which takes a byte at least.
struct Division {
    precincts: usize,
    layers: usize,
}

/// The finest that any of the picture's headers sets.
fn finest_division(codestream: &[u8], frame: JpegHeader) -> Option<Division> {
    let number = |bytes: &[u8]| bytes.iter().fold(0, |all, &byte| all << 8 | usize::from(byte));
    // The sides of each resolution's precincts are powers of two, from the coarsest resolution.
    let count = |precincts: &[u8]| {
        let across = |side: usize, power: u32| side.checked_shr(power).unwrap_or(0).max(1);
        let of_each = precincts.iter().rev().zip(0..).map(|(&powers, level)| {
            across(frame.width, level + u32::from(powers & 15))
                * across(frame.height, level + u32::from(powers >> 4))
        });
        of_each.sum::<usize>()
    };
    let mut layers = 1;
    let mut precincts = 1;
    let mut at = 2;
    let mut part_end = 0;
    loop {
        match *codestream.get(at..)?.first_chunk()? {
            [0xff, DATA] if part_end > at => at = part_end,
            // The last part of a tile need not give its length.
            [0xff, DATA | END] => return Some(Division { precincts, layers }),
            [0xff, marker] => {
                let end = at + 2 + number(codestream.get(at + 2..at + 4)?);
                let content = codestream.get(at + 4..end)?;
                match marker {
                    TILE_PART => part_end = at.checked_add(number(content.get(2..6)?))?,
                    CODING => {
                        layers = layers.max(number(content.get(2..4)?));
                        precincts = precincts.max(count(content.get(10..)?));
                    }
                    COMPONENT_CODING => precincts = precincts.max(count(content.get(7..)?)),
                    _ => {}
                }
                at = end;
            }
            _ => return None,
        }
    }
}

/// Gives the number of bytes, or all ones at the end of the data.
unsafe extern "C" fn read(out: *mut c_void, room: usize, input: *mut c_void) -> usize {
    // SAFETY: this is the pointer that `decode` gave to the stream.
    let input = unsafe { &mut *input.cast::<Input<'_>>() };
    let rest = input.get_ref().get(input.position() as usize..).unwrap_or_default();
    let len = rest.len().min(room);
    // SAFETY: OpenJPEG's own buffer has `room` bytes.
    unsafe { ptr::copy_nonoverlapping(rest.as_ptr(), out.cast(), len) };
    input.set_position(input.position() + len as u64);
    if len == 0 { usize::MAX } else { len }
}

unsafe extern "C" fn skip(len: i64, input: *mut c_void) -> i64 {
    // SAFETY: as in `read`.
    let input = unsafe { &mut *input.cast::<Input<'_>>() };
    input.set_position(input.position().saturating_add_signed(len));
    len
}

unsafe extern "C" fn seek(to: i64, input: *mut c_void) -> i32 {
    // SAFETY: as in `read`.
    let input = unsafe { &mut *input.cast::<Input<'_>>() };
    u64::try_from(to).map(|to| input.set_position(to)).is_ok().into()
}
