//! Internal to Hyloom: Simulate, convert and optimise systems that are part flow and part event.
