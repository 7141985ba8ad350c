// Finds the crossed edges and the cells that have triangles, for 32 samples at a time.
#include "slab.glsl"

// A word's own row, the next one, and those two in the next slice.
struct Corners {
    uvec2 rows[4];
};

// A slab's last slice has no cells: its vertices are numbered only for the slice before it.
bool is_lent(Word word) { return word.at.z == word.piece.end_slice; }

Corners corners_of(Word word) {
    Corners corners;
    for (int n = 0; n < 4; n++) {
        ivec3 at = word.at + ivec3(0, n & 1, n >> 1);
        corners.rows[n] = n >= 2 && is_lent(word) ? uvec2(0) : inside_row(word.piece, at);
    }
    return corners;
}

// Which of a word's edges along each axis, and which of its cells, are meshed.
uvec4 meshed(Word word) {
    uvec4 bits = uvec4(~0u);
    if (params.closed == 0u) {
        ivec3 left = word.piece.dims - 1 - word.at;
        bits.xyz = uvec3(low_bits(left.x), left.y > 0 ? ~0u : 0u, left.z > 0 ? ~0u : 0u);
    }
    if (is_lent(word)) bits.z = 0u;
    bits.w = bits.x & bits.y & bits.z;
    if (params.masked != 0u) bits &= sums[2u * params.groups + word.number];
    return bits;
}

// The edges along each axis that cross, and the cells whose corners differ.
uvec4 surface(Word word, Corners corners) {
    uvec2 own = corners.rows[0];
    uvec2 some = own | corners.rows[1] | corners.rows[2] | corners.rows[3];
    uvec2 every = own & corners.rows[1] & corners.rows[2] & corners.rows[3];
    uvec3 edges = own.x ^ uvec3(own.y, corners.rows[1].x, corners.rows[2].x);
    return uvec4(edges, (some.x | some.y) & ~(every.x & every.y)) & meshed(word);
}

// The table's entry for a cell; see build/cases.rs. A case that is ambiguous for mc33 has no
// triangles there: its entry is that of `AMBIGUITIES`, and the case in the source's axes.
uvec2 entry_of(Corners corners, int cell) {
    uint number = 0u;
    for (int n = 0; n < 4; n++) {
        uvec2 pair = corners.rows[n] >> cell & 1u;
        number |= (pair.x | pair.y << 1) << (2 * n);
    }
    return cases[number];
}

uint triangle_count(uvec2 entry) { return entry.y >> 28; }
