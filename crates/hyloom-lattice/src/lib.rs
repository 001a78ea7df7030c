//! Internal to Hyloom, with no stable interface: the κ lattice and the partition pass.
