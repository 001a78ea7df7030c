//! What never changes about a program: which rows hold which columns.

use petgraph::unionfind::UnionFind;
use serde::{Deserialize, Serialize};

use super::Program;

/// Columns and rows that no bounds can tie to any others.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Component {
    pub columns: Vec<u32>,
    pub rows: Vec<u32>,
}

/// A component, and a position in its list of columns or of rows.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Home {
    pub component: u32,
    pub position: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    rows_of: Vec<Vec<u32>>,
    pub components: Vec<Component>,
    pub column_homes: Vec<Home>,
    pub row_homes: Vec<Home>,
}

impl Layout {
    pub fn new(program: &Program) -> Self {
        let (width, height) = (program.columns.len(), program.rows.len());
        let mut rows_of = vec![Vec::new(); width];
        let mut sets = UnionFind::<usize>::new(width + height);
        for row in 0..height {
            for &(column, _) in program.row(row) {
                rows_of[column as usize].push(row as u32);
                sets.union(column as usize, width + row);
            }
        }
        let mut numbers = vec![None; width + height];
        let mut components = Vec::new();
        let mut homes = Vec::new();
        for (item, set) in sets.into_labeling().into_iter().enumerate() {
            let number = *numbers[set].get_or_insert_with(|| {
                components.push(Component::default());
                components.len() - 1
            });
            let Component { columns, rows } = &mut components[number];
            let (list, index) = if item < width { (columns, item) } else { (rows, item - width) };
            homes.push(Home { component: number as u32, position: list.len() as u32 });
            list.push(index as u32);
        }
        let row_homes = homes.split_off(width);
        Self { rows_of, components, column_homes: homes, row_homes }
    }

    /// In rising order.
    #[inline]
    pub fn rows_of(&self, column: u32) -> &[u32] {
        &self.rows_of[column as usize]
    }
}
