//! A model's components, ports and links, for drawing.

#[derive(Clone, Debug, Default)]
pub struct Network {
    /// The file comes first, and each component after the one that uses it.
    pub components: Vec<Component>,
    pub ports: Vec<Port>,
    pub links: Vec<Link>,
}

#[derive(Clone, Debug)]
pub struct Component {
    /// Its name within its parent; empty for the file.
    pub name: String,
    /// The module and its arguments as they were written: `Hold(0.5)`.
    pub module: String,
    pub parent: Option<usize>,
    /// The condition under which it exists, as it was written.
    pub condition: Option<String>,
    pub processes: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Port {
    /// Its name within its component.
    pub name: String,
    pub component: usize,
    pub is_input: bool,
    pub is_event: bool,
}

#[derive(Clone, Debug)]
pub struct Link {
    /// The ports that it reads: one for events, any number for a continuous link.
    pub sources: Vec<usize>,
    pub target: usize,
    /// The expression as it was written, unless it only names a port.
    pub expression: Option<String>,
    /// The condition under which it exists, as it was written.
    pub condition: Option<String>,
}
