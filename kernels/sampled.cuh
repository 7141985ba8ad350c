// The vertices of a field, computed from its values at an edge's ends and its exact gradient.
#pragma once
#include "formula.cuh"
#include "particles.cuh"

template <class Function> struct Sampled {
    typedef FullTile Shape;
    static constexpr bool MANY = Function::MANY;
    static constexpr u32 XS = 32 * Shape::WORDS + 1, YS = Shape::ROWS + 1, ZS = Shape::SLICES + 1;

    // Coordinates are worked out in double precision, which is slow, so once for a tile.
    struct SharedMemory {
        float x[XS], y[YS], z[ZS];
    };

    const Shape& tile;
    SharedMemory& shared;

    DEVICE Sampled(const Shape& tile, SharedMemory& shared) : tile(tile), shared(shared) {}

    DEVICE void mark(Word, Crossings) const {}

    DEVICE void load() const {
        const int3 first = on_lattice(0, 0, 0);
        const Field& field = tile.params.field;
        for (u32 n = thread(); n < XS; n += THREADS) shared.x[n] = coordinate(field, 0, first.x + n);
        if (thread() < YS) shared.y[thread()] = coordinate(field, 1, first.y + thread());
        if (thread() < ZS) shared.z[thread()] = coordinate(field, 2, first.z + thread());
    }

    DEVICE Vertex vertex(Edge edge) const {
        const Params& params = tile.params;
        float a = 0, b = 0;
        // A loop, so that a long formula is compiled once.
#pragma unroll 1
        for (u32 end = 0; end < 2; end++) {
            const u32 i = edge.i + (edge.axis == 0) * end, j = edge.j + (edge.axis == 1) * end;
            const u32 k = edge.k + (edge.axis == 2) * end;
            a = b;
            b = Function::value(params, tile.piece, on_lattice(i, j, k),
                                make_float3(shared.x[i], shared.y[j], shared.z[k]));
        }
        const Crossing<Floating<u32, float>> crossing(a, b, tile.is_real(edge), params.level);
        Vertex vertex = {position_on(tile, edge, crossing.t), {}};
        if (params.output.kind == GRADIENT_NORMALS) {
            vertex.normal = exact_normal(Function::gradient(params, tile.piece, vertex.position),
                                         params.field.sign, edge.axis, tile.starts_inside(edge),
                                         crossing.regular);
        }
        return vertex;
    }

    // `density` has classified the points.
    DEVICE void classify() const { tile.load_bits(); }
    DEVICE void complete() const { load(); }

  private:
    DEVICE int3 on_lattice(int i, int j, int k) const {
        const int* start = tile.piece.start;
        return make_int3(start[0] + tile.i() + i, start[1] + tile.j() + j, start[2] + tile.k() + k);
    }
};

// Defines a kernel for each kind of field.
#define FOR_EACH_SAMPLED(pass)                                                                     \
    FORMULA_KERNEL pass##_formula(const Params params) { pass<Sampled<Compiled>>(params); }        \
    KERNEL pass##_tape(const Params params) { pass<Sampled<Interpreted>>(params); }                \
    KERNEL pass##_metaballs(const Params params) { pass<Sampled<Metaballs>>(params); }             \
    KERNEL pass##_sph(const Params params) { pass<Sampled<Particles<Spline>>>(params); }           \
    KERNEL pass##_compact(const Params params) { pass<Sampled<Particles<Cubic>>>(params); }
