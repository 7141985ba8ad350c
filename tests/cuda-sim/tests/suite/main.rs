//! The simulator's own tests. Those that need NVIDIA's toolkit are ignored unless asked for.

mod arithmetic;
mod counters;
mod driver_checks;
mod foreign;
mod harness;
mod header;
mod kernel_checks;
mod modules;
mod process;
mod warps;
