//! What keeps a moving UE connected.
