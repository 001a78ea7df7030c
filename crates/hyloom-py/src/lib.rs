//! Internal to Hyloom, with no stable interface: the Python package.
