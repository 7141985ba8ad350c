// patches: the ambiguous cells of mc33, which the other passes see as having no triangles.
//
// It runs before the scan, to count, and after `vertices`, to write. One program does both, so
// that it is compiled once and chooses the same patches. A thread does the cells of one word.
#define PATCHES
#define SUM uint
#ifdef VOLUME
#include "untyped.glsl"
#else
#include "sampled.glsl"

Real from_pivot(Piece piece, ivec3 at) { return minus(rank_at(piece, at), params.pivot); }
#endif
#include "mesh.glsl"
#include "prefix.glsl"
#include "trilinear.glsl"

// From the axes of the source to those of the walk.
vec3 walked(vec3 v) {
    return vec3(step_along(params.axes.x)) * v.x + vec3(step_along(params.axes.y)) * v.y +
           vec3(step_along(params.axes.z)) * v.z;
}

uvec3 walked_corner(uvec3 corner) { return uvec3(walked(vec3(corner))); }

// Reads the corners of the cell whose first sample is `at`, and gives the number of its patch.
uint visit(Piece piece, ivec3 at, uvec2 entry) {
    // A bound that the compiler does not know keeps the loop, so a long formula is compiled once.
    for (uint corner = 0u; corner < min(params.patch_table, 8u); corner++) {
        ivec3 end = at + ivec3(walked_corner(uvec3(corner) >> uvec3(0, 1, 2) & 1u));
        bool exists = all(lessThan(uvec3(end), uvec3(piece.dims)));
        distances[corner] = distance_of(from_pivot(piece, end), exists);
    }
    bool is_inside_above = params.outward < 0.0;
    above = is_inside_above ? entry.y : entry.y ^ 255u;
    return choose_patch(entry.x, is_inside_above);
}

// `first` has the numbers of the patch's first inner vertex and of its first triangle.
void write_patch(Word word, int cell, uint number, uvec2 first) {
    uvec2 size = size_of_patch(number);
    for (uint n = 0u; n < size.x; n++) {
        uvec2 inner = patch_word(number, 4u + n);
        ivec3 at = word.at + ivec3(cell, 0, 0);
        put_position(first.x + n, position_near(word.piece, at, walked(inner_place(inner))));
        if (params.gradient != 0u) put_normal(first.x + n, world_normal(walked(inner_outward(inner))));
    }
    for (uint n = 0u; n < 3u * size.y; n++) {
        uint corner = params.mirrored != 0u ? (3u - n % 3u) % 3u : n % 3u;
        uint point = nibble_of(patch_word(number, 1u + corner), n / 3u);
        uint vertex = point >= 12u ? first.x + point - 12u
            : vertex_on(word, cell, walked_corner(start_of_edge(point)), params.axes[point / 4u]);
        triangles[3u * first.y + n] = params.first_vertex + vertex;
    }
}

void main() {
    bool is_counted = params.triangles != 0u;
    // The inner vertices and the triangles of this word so far.
    uvec2 own = uvec2(0);
    if (thread() < params.own_words) {
        Word word = word_at(thread());
        Corners corners = corners_of(word);
        // They are found first, so that all threads come to their first one together.
        uint ambiguous = 0u;
        for (uint cells = surface(word, corners).w; cells != 0u; cells &= cells - 1u) {
            int cell = findLSB(cells);
            ambiguous |= uint(triangle_count(entry_of(corners, cell)) == 0u) << cell;
        }
        for (; ambiguous != 0u; ambiguous &= ambiguous - 1u) {
            int cell = findLSB(ambiguous);
            uint number = visit(word.piece, word.at + ivec3(cell, 0, 0), entry_of(corners, cell));
            if (is_counted) write_patch(word, cell, number, first_patch_of(word) + own);
            own += size_of_patch(number);
        }
    }
    if (!is_counted) {
        // The words before a group's last have at most 255 * 32 * 3 and 255 * 32 * 16.
        scratch[params.patch_counts + thread()] = sum_before(own.x | own.y << INNER_BITS);
        if (lane() == THREADS - 1u) {
            uvec2 total = patches_before_in_group(thread()) + own;
            sums[params.patch_sums + params.groups + work_group()] = uvec4(total.x, 0, 0, total.y);
        }
    }
#if !defined(VOLUME) && !defined(FORMULA)
    check_loops();
#endif
}
