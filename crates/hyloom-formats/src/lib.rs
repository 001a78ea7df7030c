//! Internal to Hyloom, with no stable interface: other tools' files.
