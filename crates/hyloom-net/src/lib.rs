//! Internal to Hyloom: Hybrid Petri nets.
