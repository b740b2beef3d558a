//! Each algorithm against its formula.
