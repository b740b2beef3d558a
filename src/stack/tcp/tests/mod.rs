//! Two ends, or one end and a script.
