//! The attributes that are read, by their names in PS3.6, or shorter ones.

/// The group in the high half, and the element in the low.
pub type Tag = u32;

pub fn spell(tag: Tag) -> String {
    format!("({:04X},{:04X})", tag >> 16, tag & 0xffff)
}

// What a file is.
pub const CHARACTER_SET: Tag = 0x0008_0005;
pub const IMAGE_TYPE: Tag = 0x0008_0008;
pub const INSTANCE_UID: Tag = 0x0008_0018;
pub const MODALITY: Tag = 0x0008_0060;
pub const SERIES_DESCRIPTION: Tag = 0x0008_103e;
pub const SERIES_UID: Tag = 0x0020_000e;
pub const SERIES_NUMBER: Tag = 0x0020_0011;
pub const PHOTOMETRIC_INTERPRETATION: Tag = 0x0028_0004;
pub const FRAME_COUNT: Tag = 0x0028_0008;
pub const ROWS: Tag = 0x0028_0010;
pub const BITS_ALLOCATED: Tag = 0x0028_0100;
pub const TOTAL_PIXEL_MATRIX_COLUMNS: Tag = 0x0048_0006;

// Where a frame lies.
pub const ANATOMICAL_ORIENTATION_TYPE: Tag = 0x0010_2210;
pub const SLICE_THICKNESS: Tag = 0x0018_0050;
pub const SPACING_BETWEEN_SLICES: Tag = 0x0018_0088;
pub const IMAGER_PIXEL_SPACING: Tag = 0x0018_1164;
pub const SLICE_LOCATION_VECTOR: Tag = 0x0018_2005;
pub const POSITION: Tag = 0x0020_0032;
pub const ORIENTATION: Tag = 0x0020_0037;
pub const FRAME_OF_REFERENCE: Tag = 0x0020_0052;
pub const SLICE_LOCATION: Tag = 0x0020_1041;
pub const STACK_ID: Tag = 0x0020_9056;
pub const IN_STACK_POSITION: Tag = 0x0020_9057;
pub const POSITION_IN_VOLUME: Tag = 0x0020_9301;
pub const ORIENTATION_IN_VOLUME: Tag = 0x0020_9302;
pub const PIXEL_SPACING: Tag = 0x0028_0030;
pub const SLICE_VECTOR: Tag = 0x0054_0080;
pub const GRID_FRAME_OFFSETS: Tag = 0x3004_000c;

// What tells the frames at one position apart.
pub const ACQUISITION_DATE: Tag = 0x0008_0022;
pub const ACQUISITION_DATE_TIME: Tag = 0x0008_002a;
pub const ACQUISITION_TIME: Tag = 0x0008_0032;
pub const FRAME_TYPE: Tag = 0x0008_9007;
pub const COMPLEX_COMPONENT: Tag = 0x0008_9208;
pub const ECHO_TIME: Tag = 0x0018_0081;
pub const ECHO_NUMBER: Tag = 0x0018_0086;
pub const TRIGGER_TIME: Tag = 0x0018_1060;
pub const FRAME_TIME: Tag = 0x0018_1063;
pub const FRAME_TIME_VECTOR: Tag = 0x0018_1065;
pub const FRAME_ACQUISITION_DATE_TIME: Tag = 0x0018_9074;
pub const EFFECTIVE_ECHO_TIME: Tag = 0x0018_9082;
pub const ACQUISITION_NUMBER: Tag = 0x0020_0012;
pub const INSTANCE_NUMBER: Tag = 0x0020_0013;
pub const TEMPORAL_POSITION: Tag = 0x0020_0100;
pub const TEMPORAL_POSITION_INDEX: Tag = 0x0020_9128;
pub const CARDIAC_TRIGGER_DELAY: Tag = 0x0020_9153;
pub const FRAME_ACQUISITION_NUMBER: Tag = 0x0020_9156;
pub const DIMENSION_INDEX_VALUES: Tag = 0x0020_9157;
pub const DIMENSION_INDEX_POINTER: Tag = 0x0020_9165;
pub const FRAME_INCREMENT_POINTER: Tag = 0x0028_0009;
pub const SEGMENT_NUMBER: Tag = 0x0062_000b;
/// Nuclear medicine's: of energy windows, detectors, phases, rotations, R-R intervals, time slots,
/// angular views and time slices.
pub const FRAME_VECTORS: [Tag; 8] = [
    0x0054_0010,
    0x0054_0020,
    0x0054_0030,
    0x0054_0050,
    0x0054_0060,
    0x0054_0070,
    0x0054_0090,
    0x0054_0100,
];

// What the stored values mean.
pub const PADDING: Tag = 0x0028_0120;
pub const PADDING_LIMIT: Tag = 0x0028_0121;
pub const FLOAT_PADDING: Tag = 0x0028_0122;
pub const DOUBLE_PADDING: Tag = 0x0028_0123;
pub const FLOAT_PADDING_LIMIT: Tag = 0x0028_0124;
pub const DOUBLE_PADDING_LIMIT: Tag = 0x0028_0125;
pub const RESCALE_INTERCEPT: Tag = 0x0028_1052;
pub const RESCALE_SLOPE: Tag = 0x0028_1053;
pub const LUT_DESCRIPTOR: Tag = 0x0028_3002;
pub const LUT_DATA: Tag = 0x0028_3006;
pub const REAL_WORLD_LUT_DATA: Tag = 0x0040_9212;
pub const REAL_WORLD_FIRST_VALUE: Tag = 0x0040_9216;
pub const REAL_WORLD_INTERCEPT: Tag = 0x0040_9224;
pub const REAL_WORLD_SLOPE: Tag = 0x0040_9225;
pub const DOSE_GRID_SCALING: Tag = 0x3004_000e;

// Segmentations.
pub const CONCATENATION_UID: Tag = 0x0020_9161;
/// Those of green and of blue follow.
pub const RED_PALETTE_DESCRIPTOR: Tag = 0x0028_1101;
pub const RED_PALETTE: Tag = 0x0028_1201;
pub const SEGMENTATION_TYPE: Tag = 0x0062_0001;
pub const OWN_SEGMENT_NUMBER: Tag = 0x0062_0004;
pub const SEGMENT_LABEL: Tag = 0x0062_0005;
pub const DISPLAY_GREY: Tag = 0x0062_000c;
pub const DISPLAY_LAB: Tag = 0x0062_000d;
pub const MAXIMUM_FRACTIONAL_VALUE: Tag = 0x0062_000e;

// RT Structure Sets.
pub const STRUCTURE_SET_LABEL: Tag = 0x3006_0002;
pub const ROI_NUMBER: Tag = 0x3006_0022;
pub const ROI_FRAME_OF_REFERENCE: Tag = 0x3006_0024;
pub const ROI_NAME: Tag = 0x3006_0026;
pub const ROI_DISPLAY_COLOR: Tag = 0x3006_002a;
pub const CONTOUR_TYPE: Tag = 0x3006_0042;
pub const CONTOUR_SLAB_THICKNESS: Tag = 0x3006_0044;
pub const CONTOUR_POINT_COUNT: Tag = 0x3006_0046;
pub const CONTOUR_DATA: Tag = 0x3006_0050;
pub const REFERENCED_ROI_NUMBER: Tag = 0x3006_0084;

// Sequences.
pub const DIMENSIONS: Tag = 0x0020_9222;
pub const PLANE_POSITION: Tag = 0x0020_9113;
pub const PLANE_ORIENTATION: Tag = 0x0020_9116;
pub const PLANE_POSITION_IN_VOLUME: Tag = 0x0020_930e;
pub const PLANE_ORIENTATION_IN_VOLUME: Tag = 0x0020_930f;
pub const MODALITY_LUT: Tag = 0x0028_3000;
pub const REAL_WORLD_MAPS: Tag = 0x0040_9096;
pub const DETECTORS: Tag = 0x0054_0022;
pub const SHARED_GROUPS: Tag = 0x5200_9229;
pub const FRAME_GROUPS: Tag = 0x5200_9230;
const MR_ECHO: Tag = 0x0018_9114;
const CARDIAC_SYNCHRONISATION: Tag = 0x0018_9118;
const MR_FRAME_TYPE: Tag = 0x0018_9226;
const FRAME_CONTENT: Tag = 0x0020_9111;
const PIXEL_MEASURES: Tag = 0x0028_9110;
const PIXEL_VALUE_TRANSFORMATION: Tag = 0x0028_9145;
const SEGMENT_IDENTIFICATION: Tag = 0x0062_000a;

/// The sequences that are looked into.
pub const SEQUENCES: [Tag; 17] = [
    DIMENSIONS,
    PLANE_POSITION,
    PLANE_ORIENTATION,
    PLANE_POSITION_IN_VOLUME,
    PLANE_ORIENTATION_IN_VOLUME,
    MODALITY_LUT,
    REAL_WORLD_MAPS,
    DETECTORS,
    SHARED_GROUPS,
    FRAME_GROUPS,
    MR_ECHO,
    CARDIAC_SYNCHRONISATION,
    MR_FRAME_TYPE,
    FRAME_CONTENT,
    PIXEL_MEASURES,
    PIXEL_VALUE_TRANSFORMATION,
    SEGMENT_IDENTIFICATION,
];

pub const REFERENCED_SERIES: Tag = 0x0008_1115;
pub const SEGMENTS: Tag = 0x0062_0002;
pub const REFERENCED_FRAMES_OF_REFERENCE: Tag = 0x3006_0010;
pub const RT_STUDIES: Tag = 0x3006_0012;
pub const RT_SERIES: Tag = 0x3006_0014;
pub const ROIS: Tag = 0x3006_0020;
pub const ROI_CONTOURS: Tag = 0x3006_0039;
pub const CONTOURS: Tag = 0x3006_0040;
pub const SOURCE_PIXEL_PLANES: Tag = 0x3006_004a;

/// Those that are looked into as well, once a segmentation is chosen.
pub const SEGMENTATION_SEQUENCES: [Tag; 9] = [
    REFERENCED_SERIES,
    SEGMENTS,
    REFERENCED_FRAMES_OF_REFERENCE,
    RT_STUDIES,
    RT_SERIES,
    ROIS,
    ROI_CONTOURS,
    CONTOURS,
    SOURCE_PIXEL_PLANES,
];

/// The only private groups that are kept: those in which Siemens describes a mosaic.
pub const SIEMENS_MR_GROUP: Tag = 0x0019_0000;
pub const SIEMENS_CSA_GROUP: Tag = 0x0029_0000;
