//! Internal to Hyloom: Selection of instantaneous firing speeds by linear programming.
