//! The report on disk. Each group owns a directory with its own piece of the page, and the index
//! joins the pieces that are there, so a run of one group leaves the others in place.

use std::{
    error::Error,
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use super::{
    metric::{self, Metric},
    plot, summary,
    table::{Table, escape},
};
use crate::harness::{outcome::ComparisonOutcome, plan::Group};

/// The file to open.
pub const INDEX: &str = "index.html";
const SECTION: &str = "section.html";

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
    group: &Group,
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
    for comparison in &findings.comparisons {
        html += &folder.comparison(comparison)?;
    }
    for (name, table) in &findings.tables {
        html += &folder.table(name, table)?;
    }
    Ok(fs::write(folder.path.join(SECTION), html)?)
}

/// Joins the sections of those `groups` that have ever run.
pub fn write_index(root: &Path, groups: &[&str]) -> io::Result<()> {
    let (mut links, mut sections) = (String::new(), String::new());
    for group in groups {
        if let Some(section) = if_present(fs::read_to_string(root.join(group).join(SECTION)))? {
            links += &format!("<a href=\"#{group}\">{group}</a> ");
            sections += &section;
        }
    }
    fs::write(
        root.join(INDEX),
        format!("{}<nav>{links}</nav>\n{sections}", include_str!("head.html")),
    )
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
        let stem = title.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        let file = format!("{stem}.{extension}");
        fs::write(self.path.join(&file), contents)?;
        Ok(format!("{}/{file}", self.name))
    }

    fn table(&self, name: &str, table: &Table) -> io::Result<String> {
        let address = self.save(name, "csv", &table.to_csv())?;
        Ok(format!("{}<p class=\"note\"><a href=\"{address}\">CSV</a></p>\n", table.to_html()))
    }

    fn plots(
        &self,
        comparison: &ComparisonOutcome,
        metric: Metric,
    ) -> Result<String, Box<dyn Error>> {
        let mut html = String::from("<div class=\"plots\">\n");
        for curve in &comparison.curves {
            let title = format!("{} {} {}", comparison.name, curve.load, metric.name);
            let address = self.save(&title, "svg", &plot::svg(comparison, curve, metric)?)?;
            html += &format!("<img src=\"{address}\" alt=\"{}\">\n", escape(&title));
        }
        Ok(html + "</div>\n")
    }

    fn comparison(&self, comparison: &ComparisonOutcome) -> Result<String, Box<dyn Error>> {
        let folded = |title: &str, body: String| {
            format!("<details><summary>{}</summary>\n{body}</details>\n", escape(title))
        };
        let mut html = format!("<h3>{}</h3>\n", escape(&summary::verdict(comparison)));
        html += &self.plots(comparison, metric::THROUGHPUT)?;
        for metric in metric::OTHERS {
            html += &folded(metric.name, self.plots(comparison, metric)?);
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
            write_section(&root, group, conditions, &findings).unwrap();
            write_index(&root, &[first.name, second.name]).unwrap();
        }
        let page = fs::read_to_string(root.join(INDEX)).unwrap();
        assert!(
            page.contains("fresh run") && page.contains("other run") && !page.contains("stale run")
        );
        let plot = format!("{}/lock-a-b-throughput.svg", second.name);
        assert!(page.contains(&plot) && root.join(plot).exists());
        fs::remove_dir_all(root).unwrap();
    }
}
