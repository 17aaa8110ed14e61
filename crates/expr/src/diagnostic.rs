//! Errors and warnings that point into a user's text.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use serde::{Deserialize, Serialize};
use statmc_trace::ErrorKind;

pub type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// A range of bytes in a [`SourceText`].
pub type Span = std::ops::Range<usize>;

/// A name in a syntax tree, and where it is written.
#[derive(Debug, Clone, PartialEq)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// The text of a file or of a flag, cheap to clone.
#[derive(Debug, Clone, Eq, Serialize, Deserialize)]
pub struct SourceText {
    /// The path as the user gave it, or the flag, as in `--measure`.
    pub name: Arc<str>,
    pub text: Arc<str>,
    /// If a [`TextBuilder`] made this text, where each part of it comes from.
    #[serde(skip)]
    parts: Option<Arc<[TextPart]>>,
}

/// The parts are not stored, so a built text must equal itself without them.
impl PartialEq for SourceText {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.text == other.text
    }
}

/// A part of a built text, which reaches up to the next part.
#[derive(Debug, Clone, PartialEq, Eq)]
struct TextPart {
    start: usize,
    source: SourceText,
    /// The span that the part translates, or `None` if it is a copy of the whole source.
    span: Option<Span>,
}

/// Joins or translates texts. An error in the result points into the user's own text.
#[derive(Default)]
pub struct TextBuilder {
    text: String,
    parts: Vec<TextPart>,
}

impl TextBuilder {
    pub fn copy(&mut self, source: &SourceText) {
        self.parts.push(TextPart { start: self.text.len(), source: source.clone(), span: None });
        self.text.push_str(&source.text);
    }

    /// Appends the translation of a span.
    pub fn write(&mut self, text: &str, source: &SourceText, span: Span) {
        let (start, source) = (self.text.len(), source.clone());
        self.parts.push(TextPart { start, source, span: Some(span) });
        self.text.push_str(text);
    }

    /// Appends to the last part.
    pub fn push(&mut self, text: &str) {
        self.text.push_str(text);
    }

    pub fn finish(self, name: &str) -> SourceText {
        SourceText { parts: Some(self.parts.into()), ..SourceText::new(name, &self.text) }
    }
}

impl SourceText {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.into(), parts: None }
    }

    /// The user's own text and span that a span of this text comes from.
    fn origin(&self, span: Span) -> (&Self, Span) {
        let parts = self.parts.as_deref().unwrap_or_default();
        match parts[..parts.partition_point(|part| part.start <= span.start)].last() {
            None => (self, span),
            Some(TextPart { source, span: Some(span), .. }) => source.origin(span.clone()),
            Some(TextPart { source, start, .. }) => {
                source.origin(span.start - start..span.end.saturating_sub(*start))
            }
        }
    }

    /// The line and column of a byte in the user's own text, both from 1.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let (Self { text, .. }, span) = self.origin(offset..offset);
        let before = &text[..text.floor_char_boundary(span.start)];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        (
            before.bytes().filter(|&byte| byte == b'\n').count() + 1,
            before[line_start..].chars().count() + 1,
        )
    }

    /// The text of a span, joined into one line.
    pub fn excerpt(&self, span: &Span) -> String {
        self.text[span.clone()].lines().map(str::trim).collect::<Vec<_>>().join(" ")
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        // A message may quote a name, and a damaged file may be one long name.
        const KEPT_AT_EACH_END: usize = 500;
        let mut message = message.into();
        if message.len() > 3 * KEPT_AT_EACH_END {
            let [start, end] = [KEPT_AT_EACH_END, message.len() - KEPT_AT_EACH_END];
            let middle = message.floor_char_boundary(start)..message.floor_char_boundary(end);
            message.replace_range(middle, "...");
        }
        Diagnostic::new(message).at(self, span)
    }
}

/// What is wrong, where, and what to do about it.
///
/// It displays with no `error:` or `warning:` in front: the caller knows which it is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Diagnostic(Box<Parts>);

#[derive(Debug, Clone, PartialEq, Eq)]
struct Parts {
    kind: ErrorKind,
    message: String,
    place: Option<(SourceText, Span)>,
    help: Option<String>,
    /// The name of the one result that the error is about, if it concerns no other.
    subject: Option<String>,
}

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Parts {
            kind: ErrorKind::Other,
            message: message.into(),
            place: None,
            help: None,
            subject: None,
        }))
    }

    /// Reads a diagnostic that was kept as its displayed text, as the cause of an outcome is.
    pub fn from_text(text: &str) -> Self {
        match text.split_once("\nhelp: ") {
            Some((message, help)) => Self::new(message).help(help),
            None => Self::new(text),
        }
    }

    /// Makes the error for a failed file operation, as in `.map_err(Diagnostic::io("read", path))`.
    pub fn io<E: fmt::Display>(verb: &str, path: &Path) -> impl Fn(E) -> Self {
        move |error| Self::new(format!("cannot {verb} {}: {error}", path.display()))
    }

    pub fn at(mut self, source: &SourceText, span: Span) -> Self {
        let (source, span) = source.origin(span);
        let start = source.text.floor_char_boundary(span.start);
        let end = source.text.ceil_char_boundary(span.end.max(start));
        self.0.place = Some((source.clone(), start..end));
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds the known name nearest to a misspelt one or, if none is near, lists the first few.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const LISTED: usize = 12;
        let known: Vec<&str> = known.into_iter().collect();
        if let Some(nearest) = nearest(name, known.iter().copied()) {
            return self.help(format!("did you mean `{nearest}`?"));
        }
        if known.is_empty() {
            return self;
        }
        let listed = known[..known.len().min(LISTED)].join("`, `");
        let more = if known.len() > LISTED { " and more" } else { "" };
        self.help(format!("the valid names are `{listed}`{more}"))
    }

    pub fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Says that the error concerns only the result with this name.
    pub fn about(mut self, name: &str) -> Self {
        self.0.subject = Some(name.to_owned());
        self
    }

    pub fn subject(&self) -> Option<&str> {
        self.0.subject.as_deref()
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Rewrites the message, and keeps the kind, the place and the help.
    pub fn reword(mut self, reword: impl FnOnce(&str) -> String) -> Self {
        self.0.message = reword(&self.0.message);
        self
    }

    /// Removes the help and returns it, for a caller that shows it apart from the cause.
    pub fn take_help(&mut self) -> Option<String> {
        self.0.help.take()
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The place, the message and the help, on one line.
    pub fn one_line(&self) -> String {
        let place = self.0.place.as_ref().map_or(String::new(), |(source, span)| {
            let (line, column) = source.position(span.start);
            format!("{}:{line}:{column}: ", source.name)
        });
        let help = self.0.help.as_ref().map_or(String::new(), |help| format!("; {help}"));
        format!("{place}{}{help}", self.0.message)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Parts { message, place, help, .. } = &*self.0;
        formatter.write_str(message)?;
        if let Some((source, span)) = place {
            // The renderer reads all that it is given, and a large file may have many warnings.
            let start =
                source.text[..span.start].rmatch_indices('\n').nth(1).map_or(0, |it| it.0 + 1);
            let end = source.text[span.end..]
                .find('\n')
                .map_or(source.text.len(), |at| span.end + at + 1);
            let snippet = Snippet::source(&source.text[start..end])
                .line_start(source.position(start).0)
                .path(&*source.name)
                .annotation(AnnotationKind::Primary.span(span.start - start..span.end - start));
            let report = [Group::with_level(Level::ERROR).element(snippet)];
            write!(formatter, "\n{}", Renderer::plain().render(&report))?;
        }
        help.iter().try_for_each(|help| write!(formatter, "\nhelp: {help}"))
    }
}

impl std::error::Error for Diagnostic {}

/// The known name that `name` most likely misspells.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    known
        .into_iter()
        .filter_map(|known| Some((statmc_trace::misspelling_distance(name, known)?, known)))
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, known)| known)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_the_line_a_caret_and_the_nearest_name() {
        let source = SourceText::new("a.lha", "first\nx = queu;\n");
        let error = source.error(10..14, "unknown name").suggest("queu", ["busy", "queue"]);
        let text = error.to_string();
        for part in ["a.lha:2:5", "x = queu;", "^^^^", "did you mean `queue`?"] {
            assert!(text.contains(part), "{text}");
        }
    }

    #[test]
    fn an_error_in_a_built_text_points_into_the_original() {
        let (file, flag) = (SourceText::new("a", "one\ntwo"), SourceText::new("--b", "x + y"));
        let mut builder = TextBuilder::default();
        builder.write("2", &file, 4..7);
        builder.push("; ");
        builder.copy(&flag);
        let built = builder.finish("both");
        assert_eq!(built.error(0..1, "bad").one_line(), "a:2:1: bad");
        assert_eq!(built.error(7..8, "bad").one_line(), "--b:1:5: bad");
        assert_eq!((built.position(0), &*built.excerpt(&(0..4))), ((2, 1), "2; x"));
    }

    #[test]
    fn a_span_inside_a_character_or_past_the_end_is_mended() {
        let source = SourceText::new("a", "δ");
        for span in [1..1, 1..9, 9..12] {
            assert!(source.error(span, "bad").to_string().contains("a:1:"));
        }
    }
}
