//! Internal to Hyloom, with no stable interface: πHyFlow modules and processes.
