//! Work on a finished mesh.
