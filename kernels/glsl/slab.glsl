// The scratch memory of a slab, and the words that it is made of.
//
// A word is 32 neighbouring samples of a row, with the three edges and the cell that each owns.
// Words are numbered by piece, slice, row and column. A group is those of one work group.
#include "params.glsl"

struct Piece {
    ivec3 dims;
    uint first_word;
    ivec3 start;
    uint first_bit;
    int first_slice;
    int end_slice;
    uint row_words;
    uint slice_words;
    uint pitch;
    uint coordinates;
    uint first_block;
    uint end_block;
};

// Bits for the samples and for the mask, the counts of each word, and a field's coordinates. For
// mc33, the counts and the table of the patches follow.
layout(std430, binding = 1) restrict buffer Scratch { uint scratch[]; };

// Each vector counts the vertices along three axes, and the triangles: first those before each
// group, then those in each. What a mask allows of each word follows, in the same form. For mc33,
// two more such lists count the patches: their inner vertices in x, and their triangles in w.
layout(std430, binding = 2) restrict buffer Sums {
    uint own_vertices;
    uint numbered_vertices;
    uint all_triangles;
    uint cut_short;
    uvec4 sums[];
};

layout(std430, binding = 3) restrict readonly buffer Tables {
    uvec2 cases[256];
    Piece pieces[];
};

const uint TRIANGLES = 3u;

struct Word {
    Piece piece;
    uint number;
    // Its first sample.
    ivec3 at;
};

Word word_at(uint number) {
    uint low = 0u;
    for (uint high = params.pieces; high - low > 1u;) {
        uint middle = (low + high) / 2u;
        if (pieces[middle].first_word <= number) low = middle; else high = middle;
    }
    Piece piece = pieces[low];
    uint slice = (number - piece.first_word) / piece.slice_words;
    uint within = number - piece.first_word - slice * piece.slice_words;
    uint row = within / piece.row_words;
    ivec2 at = ivec2(32u * (within - row * piece.row_words), row) - int(params.closed);
    return Word(piece, number, ivec3(at, piece.first_slice + int(slice)));
}

// From sample (0, 0, 0), in bits or in samples. It wraps, as `first_bit` does.
uint offset_of(Piece piece, ivec3 at) {
    return (uint(at.z) * uint(piece.dims.y) + uint(at.y)) * piece.pitch + uint(at.x);
}

// Which of the 32 samples from `at` on exist, and which of the 32 from the next one on.
uvec2 existing(Piece piece, ivec3 at) {
    if (any(greaterThanEqual(uvec2(at.yz), uvec2(piece.dims.yz)))) return uvec2(0);
    int left = piece.dims.x - at.x;
    return uvec2(low_bits(left) & ~low_bits(-at.x), low_bits(left - 1) & ~low_bits(-at.x - 1));
}

// Their bits, with 0 for those that do not exist. The row starts at most a few samples later.
uvec2 read_row(Piece piece, uint first_bit, ivec3 at) {
    uvec2 real = existing(piece, at);
    if (real.x == 0u) return uvec2(0);
    int missing = max(-at.x, 0);
    uint bit = first_bit + offset_of(piece, at) + uint(missing), shift = bit & 31u;
    uint next = scratch[bit / 32u + 1u];
    uint bits = scratch[bit / 32u] >> shift | (next << 1) << (31u - shift);
    uint later = missing == 0 ? bits >> 1 | (next >> shift) << 31 : bits << (missing - 1);
    return uvec2(bits << missing, later) & real;
}

uvec2 inside_row(Piece piece, ivec3 at) { return read_row(piece, piece.first_bit, at); }

// One of the four counts of the words before this one in its group.
uint before_in_group(uint word, uint count) {
    return scratch[params.counts + 2u * word + count / 2u] >> (16u * (count & 1u)) & 0xffffu;
}

// The inner vertices and the triangles of a group's patches share 32 bits.
const uint INNER_BITS = 15u;

// Those of the words before this one in its group.
uvec2 patches_before_in_group(uint word) {
    uint both = scratch[params.patch_counts + word];
    return uvec2(both & low_bits(int(INNER_BITS)), both >> INNER_BITS);
}

uvec4 group_counts() { return sums[params.groups + work_group()]; }

// Mesa's llvmpipe allows a thread 65,535 rounds of all its loops together, and then ends each loop
// after one. Passes whose loops grow with the particles call this last, so that the host finds out.
void check_loops() {
    uint rounds = 0u, wanted = 3u + params.closed;
    while (rounds < wanted) rounds++;
    if (rounds != wanted) cut_short = 1u;
}
