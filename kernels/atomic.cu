// atomic: the unindexed triangles of a field.
#define SHORT_OF_REGISTERS
#include "sampled.cuh"
#include "atomic.cuh"

template <class Source> DEVICE void atomic(const Params& params) { atomic_triangles<Source>(params); }

FOR_EACH_SAMPLED(atomic)
