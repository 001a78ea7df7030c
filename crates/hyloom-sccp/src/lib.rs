//! Internal to Hyloom, with no stable interface: sCCP programs.
