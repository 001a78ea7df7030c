//! Internal to Hyloom: Many runs: ensembles, statistics and sweeps.
