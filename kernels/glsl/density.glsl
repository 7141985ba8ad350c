// density: evaluates a formula or metaballs, and writes one bit for each point, set if it is
// inside.
//
// The values are not kept: the few that vertices need are computed again.
#include "function.glsl"

// A thread takes SPAN points of a row, so that the compiler can hoist what does not depend on x.
const uint IN_WORD = 32u / SPAN, WORDS = THREADS / IN_WORD;

shared uint words[THREADS];

void main() {
    words[lane()] = 0u;
    SYNCHRONISE();
    Piece piece = pieces[0];
    uint row = thread() / (piece.pitch / SPAN), rows = uint(piece.dims.y);
    ivec3 at = ivec3(thread() * SPAN - row * piece.pitch, row % rows, first_sampled(piece) + int(row / rows));
    vec2 across = point_at(piece, at).yz;
    uint bits = 0u;
    uint count = thread() / IN_WORD < params.classified
        ? uint(clamp(piece.dims.x - at.x, 0, int(SPAN))) : 0u;
    for (uint n = 0u; n < count; n++) {
        float x = uintBitsToFloat(scratch[piece.coordinates + uint(at.x) + n]);
        bits |= uint(is_inside(rank_of_value(value_at(vec3(x, across))))) << n;
    }
    if (bits != 0u) atomicOr(words[lane() / IN_WORD], bits << (at.x & 31));
    SYNCHRONISE();
    uint word = work_group() * WORDS + lane();
    if (lane() < WORDS && word < params.classified) scratch[word] = words[lane()];
#ifndef FORMULA
    check_loops();
#endif
}
