// The numbers of the vertices on the edges of a full tile's cells.
//
// A vertex's number is the first of its word and axis, plus the crossings before it in the word.
#pragma once
#include "cells.cuh"

// A block's shared memory for this. It has the tile's extra row and slice too.
struct Numbering {
    static constexpr u32 WORDS = FullTile::WORDS, ROWS = FullTile::ROWS + 1;
    static constexpr u32 ALL = WORDS * ROWS * (FullTile::SLICES + 1);

    uint4 firsts[ALL / SEGMENT_WORDS];
    // For each axis and word: the crossings, and the number of the first one's vertex.
    uint2 edges[3][ALL];
    u32 cells[ALL];

    static DEVICE Word word(u32 n) { return {n % WORDS, n / WORDS % ROWS, n / (WORDS * ROWS)}; }
    static DEVICE u32 number_of(Word at) { return (at.k * ROWS + at.j) * WORDS + at.w; }

    // The block synchronises between `load`, `fill` and `vertex`.
    DEVICE void load(const FullTile& tile) {
        if (thread() < ALL / SEGMENT_WORDS) {
            firsts[thread()] = tile.first_numbers(word(thread() * SEGMENT_WORDS));
        }
    }

    DEVICE void fill(const FullTile& tile) {
        for (u32 first = 32 * warp(); first < ALL; first += THREADS) {
            const u32 n = first + lane();
            const Crossings found = n < ALL ? tile.crossings(word(n)) : Crossings{};
            const u32 before = sum_before<SEGMENT_WORDS>(__popc(found.x) | __popc(found.y) << 10 |
                                                         __popc(found.z) << 20);
            if (n < ALL) {
                const uint4 start = firsts[n / SEGMENT_WORDS];
                const u32 base = tile.params.output.first_vertex;
                edges[0][n] = make_uint2(found.x, base + start.x + (before & 1023));
                edges[1][n] = make_uint2(found.y, base + start.y + (before >> 10 & 1023));
                edges[2][n] = make_uint2(found.z, base + start.z + (before >> 20));
                cells[n] = found.cells;
            }
        }
    }

    // The corner's word counts from word `first`.
    DEVICE u32 vertex(u32 first, Corner corner) const {
        const u32 n = first + corner.word + (corner.dk() * ROWS + corner.dj()) * WORDS;
        const uint2 row = edges[corner.axis()][n];
        return row.y + __popc(row.x & low_bits(corner.bit + corner.di()));
    }
};
