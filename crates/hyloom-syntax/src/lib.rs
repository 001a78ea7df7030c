//! Internal to Hyloom: What the notations share, and the .tdha notation.
