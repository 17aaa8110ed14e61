//! Assembles `report.html` from its sections, and writes the plots' SVG and CSV files.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use itertools::Itertools;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use statmc_expr::{Diagnostic, Result};
use statmc_format::files::{PAGE, write_whole};

use crate::plot::svg::{self, Drawing};
use crate::plot::{Chart, clip};

const PLOTS: &str = "plots";
/// The file that lists the plots of a report, so that the next report removes those and no others.
const WRITTEN_LIST: &str = ".written";
/// Once the page holds this many bytes of plots, further ones are only written as files. This keeps
/// the page under 2 MB.
const MAX_INLINE_BYTES: usize = 1_000_000;
const MAX_STEM_BYTES: usize = 60;
const CONTENT_SECURITY_POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

#[derive(Default)]
pub struct Page {
    /// For each plot: its file name without the extension, its SVG and its CSV.
    plots: Vec<(String, String, Vec<u8>)>,
    /// The file names, without extensions, that are taken.
    stems: HashSet<String>,
    inline_bytes: usize,
    headings: Vec<String>,
}

/// The texts that accompany a plot.
pub struct Caption<'a> {
    /// What the plot is about. With `kind`, it names the files.
    pub subject: &'a str,
    pub kind: &'a str,
    pub title: &'a str,
    /// How to read the plot, and what cannot be concluded from it.
    pub note: &'a str,
}

impl Page {
    /// Starts a page for `directory`. Its plots will not overwrite files that the user put there.
    pub fn beside(directory: &Path) -> Self {
        let directory = directory.join(PLOTS);
        let files = fs::read_dir(&directory).into_iter().flatten().flatten();
        let mut stems: HashSet<String> = files
            .filter_map(|file| Some(file.path().file_stem()?.to_str()?.to_ascii_lowercase()))
            .collect();
        for own in fs::read_to_string(directory.join(WRITTEN_LIST)).unwrap_or_default().lines() {
            stems.remove(own);
        }
        Self { stems, ..Self::default() }
    }

    /// Wraps `body` in a section, and adds `heading` to the table of contents.
    pub fn section(&mut self, heading: &str, body: Markup) -> Markup {
        // A section with nothing to show is left out, also from the navigation.
        if body.0.is_empty() {
            return body;
        }
        self.headings.push(clip(heading, 32));
        html! { section id={"section-" (self.headings.len())} { h2 { (clip(heading, 200)) } (body) } }
    }

    /// Returns the chart as a figure for the page, and records its SVG and CSV files for writing.
    pub fn chart(&mut self, chart: &Chart, caption: &Caption<'_>) -> Markup {
        self.figure(&svg::draw(chart), chart.csv(), caption)
    }

    pub fn figure(&mut self, drawing: &Drawing, csv: Vec<u8>, caption: &Caption<'_>) -> Markup {
        let stem = self.unused_stem(&format!("{}-{}", slug(caption.subject), caption.kind));
        let title = format!("{}: {}", caption.subject, caption.title);
        let inline = drawing.inline(&title);
        let fits = self.inline_bytes + inline.0.len() <= MAX_INLINE_BYTES;
        self.inline_bytes += if fits { inline.0.len() } else { 0 };
        let figure = html! {
            figure {
                div.head {
                    h3 { (caption.title) }
                    a href={(PLOTS) "/" (stem) ".svg"} { "SVG" }
                    a href={(PLOTS) "/" (stem) ".csv"} { "CSV" }
                }
                @if fits {
                    (inline)
                    figcaption { (caption.note) }
                } @else {
                    figcaption { "To keep the page small, this plot is not shown. Use the links above." }
                }
            }
        };
        self.plots.push((stem, drawing.file(&title), csv));
        figure
    }

    fn unused_stem(&mut self, wanted: &str) -> String {
        let mut stems =
            (1..).map(|copy| if copy == 1 { wanted.into() } else { format!("{wanted}-{copy}") });
        stems.find(|stem: &String| self.stems.insert(stem.clone())).unwrap_or_default()
    }

    pub fn write(
        &self,
        title: &str,
        subtitle: &Markup,
        sections: &[Markup],
        directory: &Path,
    ) -> Result<()> {
        self.write_plots(&directory.join(PLOTS))?;
        write_whole(&directory.join(PAGE), self.markup(title, subtitle, sections).0.as_bytes())
    }

    fn write_plots(&self, directory: &Path) -> Result<()> {
        fs::create_dir_all(directory).map_err(Diagnostic::io("create", directory))?;
        let earlier = fs::read_to_string(directory.join(WRITTEN_LIST)).unwrap_or_default();
        for stem in earlier.lines().filter(|stem| stem.chars().all(is_stem_char)) {
            for extension in ["svg", "csv"] {
                let _ = fs::remove_file(directory.join(format!("{stem}.{extension}")));
            }
        }
        let write = |name: &str, bytes: &[u8]| {
            let path = directory.join(name);
            fs::write(&path, bytes).map_err(Diagnostic::io("write", &path))
        };
        let written_list: String =
            self.plots.iter().map(|(stem, ..)| format!("{stem}\n")).collect();
        write(WRITTEN_LIST, written_list.as_bytes())?;
        self.plots.iter().try_for_each(|(stem, svg, csv)| {
            write(&format!("{stem}.svg"), svg.as_bytes())?;
            write(&format!("{stem}.csv"), csv)
        })
    }

    fn markup(&self, title: &str, subtitle: &Markup, sections: &[Markup]) -> Markup {
        html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta http-equiv="Content-Security-Policy" content=(CONTENT_SECURITY_POLICY);
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (title) " · statmc" }
                    link rel="icon" href="data:,";
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    header {
                        p.kicker { "statmc report" }
                        h1 { (title) }
                        (subtitle)
                        nav {
                            @for (heading, number) in self.headings.iter().zip(1..) {
                                a href={"#section-" (number)} { (heading) }
                            }
                        }
                    }
                    main { @for section in sections { (section) } }
                    div #tip hidden {}
                    div #spot hidden {}
                    script { (PreEscaped(include_str!("page.js"))) }
                }
            }
        }
    }
}

fn is_stem_char(character: char) -> bool {
    character.is_ascii_alphanumeric() || "-_".contains(character)
}

/// Makes a file name that is safe on any file system, including those that ignore letter case.
fn slug(name: &str) -> String {
    let words = name.split(|it| !is_stem_char(it) || it == '-');
    let mut slug = words.filter(|word| !word.is_empty()).join("-").to_ascii_lowercase();
    slug.truncate(MAX_STEM_BYTES);
    if slug.is_empty() { "result".into() } else { slug }
}
