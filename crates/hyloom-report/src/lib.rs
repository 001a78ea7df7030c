//! Internal to Hyloom: Plots and drawings.
