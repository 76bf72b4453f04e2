//! The report on disk. Each group owns a directory with its own piece of the page, and the index
//! joins the pieces that are there, so a run of one group leaves the others in place.

use std::{
    error::Error,
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use super::{
    bars,
    metric::{self, Metric},
    plot, summary,
};
use crate::{
    harness::{
        outcome::ComparisonOutcome,
        plan::{Group, Regime},
    },
    table::{Table, Unit, Value, escape},
};

/// The file to open.
pub const INDEX: &str = "index.html";
const SECTION: &str = "section.html";
/// A line for each comparison, with tabs between its name and its [figures](summary::figures).
const FIGURES: &str = "figures.tsv";

/// What a section of the page is called.
#[derive(Clone, Copy, Debug)]
pub struct Heading {
    /// As a directory, and in links.
    pub name: &'static str,
    /// For people.
    pub title: &'static str,
}

impl Heading {
    /// That of the section for `group`.
    pub fn of(group: &Group) -> Self {
        Self { name: group.name, title: group.title }
    }
}

/// All that a group measured.
#[derive(Debug, Default)]
pub struct Findings {
    /// The results of its comparisons.
    pub comparisons: Vec<ComparisonOutcome>,
    /// The tables of its studies, by name.
    pub tables: Vec<(&'static str, Table)>,
}

/// Replaces the directory of `group` under `root`.
pub fn write_section(
    root: &Path,
    group: Heading,
    conditions: &str,
    findings: &Findings,
) -> Result<(), Box<dyn Error>> {
    let folder = Folder::replace(root, group.name)?;
    let mut html = format!(
        "<h2 id=\"{}\">{}</h2>\n<p class=\"note\">{}</p>\n",
        group.name,
        escape(group.title),
        escape(conditions)
    );
    let mut figures = String::new();
    for comparison in &findings.comparisons {
        html += &folder.comparison(comparison)?;
        let numbers = summary::figures(comparison).map(|number| number.to_string());
        figures += &format!("{}\t{}\n", comparison.name, numbers.join("\t"));
    }
    fs::write(folder.path.join(FIGURES), figures)?;
    for (name, table) in &findings.tables {
        html += &folder.table(name, table)?;
    }
    Ok(fs::write(folder.path.join(SECTION), html)?)
}

/// A row for each comparison of those `groups` that have ever run.
pub fn overview(root: &Path, groups: &[&str]) -> io::Result<Table> {
    let ratios = ["speed: mean", "median", "worst cell", "CPU time: mean", "median", "worst cell"];
    let mut table = Table::new(
        "Against the best peer of each cell. Higher speed and lower CPU time are better.",
        [("group", Unit::Plain), ("what", Unit::Plain)]
            .into_iter()
            .chain(ratios.map(|name| (name, Unit::Ratio))),
    );
    for group in groups {
        let figures = if_present(fs::read_to_string(root.join(group).join(FIGURES)))?;
        for line in figures.unwrap_or_default().lines() {
            let mut fields = line.split('\t');
            let name = fields.next().unwrap_or_default();
            let labels = [
                Value::Link(group.to_string(), group.to_string()),
                Value::Link(name.into(), anchor(group, name)),
            ];
            let numbers = ratios.map(|_| fields.next().and_then(|field| field.parse().ok()).into());
            table.push(labels.into_iter().chain(numbers));
        }
    }
    Ok(table)
}

/// Joins the sections of those `groups` that have ever run, under their overview.
pub fn write_index(root: &Path, groups: &[&str]) -> io::Result<()> {
    let overview = overview(root, groups)?.to_html();
    let preface = include_str!("preface.html").replace("<!-- overview -->", &overview);
    write_page(root, &preface, groups)
}

/// The same under another `preface`, which begins with its title.
pub fn write_page(root: &Path, preface: &str, groups: &[&str]) -> io::Result<()> {
    let mut html = include_str!("head.html").to_owned() + preface;
    for group in groups {
        html +=
            &if_present(fs::read_to_string(root.join(group).join(SECTION)))?.unwrap_or_default();
    }
    fs::write(root.join(INDEX), html)
}

fn slug(title: &str) -> String {
    title.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "-")
}

fn anchor(group: &str, comparison: &str) -> String {
    slug(&format!("{group} {comparison}"))
}

fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// A group's directory. Its methods save files there, and return the HTML that shows them.
struct Folder {
    path: PathBuf,
    name: &'static str,
}

impl Folder {
    fn replace(root: &Path, name: &'static str) -> io::Result<Self> {
        let path = root.join(name);
        if_present(fs::remove_dir_all(&path))?;
        fs::create_dir_all(&path)?;
        Ok(Self { path, name })
    }

    /// Returns the file's address as seen from the index.
    fn save(&self, title: &str, extension: &str, contents: &str) -> io::Result<String> {
        let file = format!("{}.{extension}", slug(title));
        fs::write(self.path.join(&file), contents)?;
        Ok(format!("{}/{file}", self.name))
    }

    fn table(&self, name: &str, table: &Table) -> io::Result<String> {
        let address = self.save(name, "csv", &table.to_csv())?;
        Ok(format!("{}<p class=\"note\"><a href=\"{address}\">CSV</a></p>\n", table.to_html()))
    }

    fn image(&self, title: &str, svg: &str) -> io::Result<String> {
        let address = self.save(title, "svg", svg)?;
        Ok(format!("<img src=\"{address}\" alt=\"{}\">\n", escape(title)))
    }

    fn plots(
        &self,
        comparison: &ComparisonOutcome,
        metric: Metric,
    ) -> Result<String, Box<dyn Error>> {
        let mut html = String::from("<div class=\"plots\">\n");
        for curve in &comparison.curves {
            let title = format!("{} {} {}", comparison.name, curve.load, metric.name);
            html += &self.image(&title, &plot::svg(comparison, curve, metric)?)?;
        }
        Ok(html + "</div>\n")
    }

    fn comparison(&self, comparison: &ComparisonOutcome) -> Result<String, Box<dyn Error>> {
        let folded = |title: &str, body: String| {
            format!("<details><summary>{}</summary>\n{body}</details>\n", escape(title))
        };
        let (id, verdict) = (anchor(self.name, comparison.name), summary::verdict(comparison));
        let mut html = format!("<h3 id=\"{id}\">{}</h3>\n", escape(&verdict));
        // Its loads have too few points for their curves to say much.
        if comparison.regime == Regime::FixedWork {
            html += &self.image(comparison.name, &bars::svg(comparison)?)?;
        }
        for (index, &metric) in metric::of(comparison.regime).iter().enumerate() {
            let plots = self.plots(comparison, metric)?;
            html += &if index == 0 { plots } else { folded(metric.name, plots) };
        }
        for (title, table) in
            [("ratios", summary::ratios(comparison)), ("all figures", summary::details(comparison))]
        {
            html += &folded(title, self.table(&format!("{} {title}", comparison.name), &table)?);
        }
        Ok(html)
    }
}

#[cfg(test)]
mod tests {
    use std::{env, process};

    use super::*;
    use crate::{groups, harness::outcome::fixtures::comparison};

    #[test]
    fn a_run_replaces_its_own_section_and_keeps_the_others() {
        let root = env::temp_dir().join(format!("sync-kit-page-{}", process::id()));
        let findings = Findings { comparisons: vec![comparison()], tables: Vec::new() };
        let (first, second) = (&groups::ALL[0], &groups::ALL[1]);
        for (group, conditions) in
            [(first, "stale run"), (second, "other run"), (first, "fresh run")]
        {
            write_section(&root, Heading::of(group), conditions, &findings).unwrap();
            write_index(&root, &[first.name, second.name]).unwrap();
        }
        let page = fs::read_to_string(root.join(INDEX)).unwrap();
        assert!(
            page.contains("fresh run") && page.contains("other run") && !page.contains("stale run")
        );
        let plot = format!("{}/lock-a-b-throughput.svg", second.name);
        assert!(page.contains(&plot) && root.join(plot).exists());
        let (overview, sections) = page.split_once("<h2").unwrap();
        for group in [first, second] {
            let row = format!(
                "#{}-lock\">Lock</a></td><td>2.00x</td><td>2.00x</td><td>0.50x</td>",
                group.name
            );
            assert!(overview.contains(&row), "{overview}");
            assert!(sections.contains(&format!("id=\"{}-lock\"", group.name)));
        }
        fs::remove_dir_all(root).unwrap();
    }
}
