//! Text in columns, as kubectl and Helm print it.

/// Rows of cells. The first row is the header, if there is one.
#[derive(Default)]
pub struct Table(pub Vec<Vec<String>>);

impl Table {
    pub fn add<T: Into<String>>(&mut self, cells: impl IntoIterator<Item = T>) {
        self.0.push(cells.into_iter().map(Into::into).collect());
    }

    fn widths(&self) -> Vec<usize> {
        let mut widths = vec![0; self.0.iter().map(Vec::len).max().unwrap_or(0)];
        for row in &self.0 {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.chars().count().max(*width);
            }
        }
        widths
    }

    /// Three spaces part the columns, and each but the last takes at least six characters.
    pub fn in_kubectl_style(&self) -> String {
        let widths = self.widths();
        let mut text = String::new();
        for row in &self.0 {
            let Some((last, others)) = row.split_last() else {
                continue;
            };
            for (cell, width) in others.iter().zip(&widths) {
                text += &padded(cell, (width + 3).max(6));
            }
            text += last;
            text.push('\n');
        }
        text
    }

    /// Tabs part the columns, and each is filled with spaces.
    pub fn in_helm_style(&self) -> String {
        let widths = self.widths();
        let line = |row: &Vec<String>| {
            let cells = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| padded(cell, *width));
            cells.collect::<Vec<_>>().join("\t") + "\n"
        };
        self.0.iter().map(line).collect()
    }
}

/// `format!` panics at a width over 65,535, which a cell can have.
fn padded(cell: &str, width: usize) -> String {
    cell.to_owned() + &" ".repeat(width - cell.chars().count())
}
