//! Tables with the columns `property,value`.

use crate::{Column, Model, Table};

/// The rows of such a table, as they are gathered.
#[derive(Default)]
pub struct Properties {
    properties: Vec<String>,
    values: Vec<String>,
}

impl Properties {
    pub fn add(&mut self, property: impl Into<String>, value: impl ToString) {
        self.properties.push(property.into());
        self.values.push(value.to_string());
    }

    /// Adds names with spaces between them, unless there are none.
    pub fn add_names(&mut self, property: &str, names: &[String]) {
        if !names.is_empty() {
            self.add(property, names.join(" "));
        }
    }

    pub fn into_table(self, model: &Model) -> Table {
        let columns =
            [Column::texts("property", self.properties), Column::texts("value", self.values)];
        Table::about(model, columns)
    }
}
