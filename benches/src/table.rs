//! Tables of figures, for the terminal, the page and spreadsheets.

use std::iter;

/// What a number means, and so how it is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// Text, or a number to show as it is.
    Plain,
    /// A time.
    Nanos,
    /// Operations per second.
    Rate,
    /// How many times as much.
    Ratio,
    /// A fraction of one.
    Share,
    /// CPU time per second of real time.
    Cores,
}

impl Unit {
    /// `number` for people to read.
    pub fn show(self, number: f64) -> String {
        match self {
            Self::Plain => number.to_string(),
            Self::Nanos => scaled(number, [" ns", " µs", " ms", " s"]),
            Self::Rate => scaled(number, ["", " k", " M", " G"]),
            Self::Ratio => format!("{number:.2}x"),
            Self::Share => format!("{:.0}%", number * 100.0),
            Self::Cores => format!("{number:.2}"),
        }
    }

    fn csv_suffix(self) -> &'static str {
        match self {
            Self::Nanos => " (ns)",
            Self::Rate => " (1/s)",
            Self::Plain | Self::Ratio | Self::Share | Self::Cores => "",
        }
    }
}

/// Three significant digits, with the suffix of their power of a thousand.
fn scaled(mut number: f64, suffixes: [&str; 4]) -> String {
    let mut power = 0;
    while number >= 999.5 && power + 1 < suffixes.len() {
        number /= 1000.0;
        power += 1;
    }
    let decimals = usize::from(number < 99.95) + usize::from(number < 9.995);
    let rounded = format!("{number:.decimals$}");
    let digits =
        if decimals == 0 { &rounded } else { rounded.trim_end_matches('0').trim_end_matches('.') };
    format!("{digits}{}", suffixes[power])
}

/// One field of a row.
#[derive(Clone, Debug)]
pub enum Value {
    /// A name.
    Text(String),
    /// A name, and the place on the page that it leads to.
    Link(String, String),
    /// A figure in its column's unit.
    Number(f64),
    /// Not measured.
    Missing,
}

impl Value {
    /// A field that shows `text`.
    pub fn text(text: &(impl ToString + ?Sized)) -> Self {
        Self::Text(text.to_string())
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<Option<f64>> for Value {
    fn from(number: Option<f64>) -> Self {
        number.map_or(Self::Missing, Self::Number)
    }
}

/// Rows of figures under named columns.
#[derive(Debug)]
pub struct Table {
    title: String,
    columns: Vec<(String, Unit)>,
    rows: Vec<Vec<Value>>,
}

impl Table {
    /// A table with no rows yet.
    pub fn new<'a>(
        title: impl Into<String>,
        columns: impl IntoIterator<Item = (&'a str, Unit)>,
    ) -> Self {
        let columns = columns.into_iter().map(|(name, unit)| (name.into(), unit)).collect();
        Self { title: title.into(), columns, rows: Vec::new() }
    }

    /// Adds a row.
    ///
    /// # Panics
    /// Unless it has a value for each column.
    pub fn push(&mut self, row: impl IntoIterator<Item = Value>) {
        let row: Vec<_> = row.into_iter().collect();
        assert_eq!(row.len(), self.columns.len(), "a row of `{}`", self.title);
        self.rows.push(row);
    }

    /// The header, then each row.
    fn lines(
        &self,
        suffix: fn(Unit) -> &'static str,
        number: fn(Unit, f64) -> String,
        missing: &str,
    ) -> Vec<Vec<String>> {
        let header = self.columns.iter().map(|(name, unit)| format!("{name}{}", suffix(*unit)));
        let field = |(value, &(_, unit)): (&Value, &(String, Unit))| match value {
            Value::Text(text) | Value::Link(text, _) => text.clone(),
            Value::Number(value) => number(unit, *value),
            Value::Missing => missing.into(),
        };
        let rows = self.rows.iter().map(|row| row.iter().zip(&self.columns).map(field).collect());
        iter::once(header.collect()).chain(rows).collect()
    }

    fn readable_lines(&self) -> Vec<Vec<String>> {
        self.lines(|_| "", Unit::show, "-")
    }

    /// Aligned for a terminal.
    pub fn to_text(&self) -> String {
        let lines = self.readable_lines();
        let width = |column: usize| {
            lines.iter().map(|line| line[column].chars().count()).fold(0, usize::max)
        };
        let mut text = format!("{}\n", self.title);
        for line in &lines {
            for (column, field) in line.iter().enumerate() {
                text += &match column {
                    0 => format!("  {field:<0$}", width(column)),
                    _ => format!("  {field:>0$}", width(column)),
                };
            }
            text.push('\n');
        }
        text
    }

    /// An HTML element.
    pub fn to_html(&self) -> String {
        let mut html = format!("<table><caption>{}</caption>\n", escape(&self.title));
        for (index, line) in self.readable_lines().iter().enumerate() {
            let row = index.checked_sub(1).map(|index| &self.rows[index]);
            let field = |(column, field): (usize, &String)| match row.map(|row| &row[column]) {
                None => format!("<th>{}</th>", escape(field)),
                Some(Value::Link(_, id)) => {
                    format!("<td><a href=\"#{}\">{}</a></td>", escape(id), escape(field))
                }
                Some(_) => format!("<td>{}</td>", escape(field)),
            };
            html += "<tr>";
            html.extend(line.iter().enumerate().map(field));
            html += "</tr>\n";
        }
        html + "</table>\n"
    }

    /// With numbers unrounded, and their units in the header.
    pub fn to_csv(&self) -> String {
        let quote = |field: &String| {
            if field.contains([',', '"', '\n']) {
                format!("\"{}\"", field.replace('"', "\"\""))
            } else {
                field.clone()
            }
        };
        let lines = self.lines(Unit::csv_suffix, |_, number| number.to_string(), "");
        lines
            .iter()
            .map(|line| line.iter().map(quote).collect::<Vec<_>>().join(",") + "\n")
            .collect()
    }
}

/// Makes `text` safe in HTML, between tags or double quotes.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_digits_in_the_nearest_unit() {
        let shown = [0.0, 2.504, 100.0, 999.7, 12_340_000.0].map(|nanos| Unit::Nanos.show(nanos));
        assert_eq!(shown, ["0 ns", "2.5 ns", "100 ns", "1 µs", "12.3 ms"]);
    }

    #[test]
    fn each_format_protects_its_own_special_characters() {
        let mut table = Table::new("T", [("who", Unit::Plain), ("wait", Unit::Nanos)]);
        table.push([Value::text("Map<K, V>"), 1500.0.into()]);
        table.push([Value::text("b"), None.into()]);
        assert_eq!(table.to_csv(), "who,wait (ns)\n\"Map<K, V>\",1500\nb,\n");
        assert!(table.to_html().contains("<td>Map&lt;K, V></td><td>1.5 µs</td>"));
        assert_eq!(
            table.to_text(),
            "T\n  who          wait\n  Map<K, V>  1.5 µs\n  b               -\n"
        );
    }
}
