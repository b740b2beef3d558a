//! Cutting offload frames into packets, and merging packets into offload frames.
