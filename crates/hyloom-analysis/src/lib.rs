//! Internal to Hyloom, with no stable interface: invariants, state spaces and reachability.
