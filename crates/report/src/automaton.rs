//! Draws a HASL automaton. The locations form a column, and each edge's label gets its own lines,
//! so that no labels overlap.

use maud::{Markup, html};
use statmc_hasl::{Picture, PictureEdge, PictureLocation};

use crate::plot::style::PALETTE;
use crate::plot::svg::Drawing;
use crate::plot::text::{widest, wrap};
use crate::plot::{clip, csv_of};

const MAX_LOCATIONS: usize = 40;
const MAX_EDGES: usize = 200;
const LINE_HEIGHT: f64 = 17.0;
/// The distance between the vertical tracks, left of the boxes, along which edges make detours.
const TRACK_WIDTH: f64 = 12.0;
/// The distance from a box's left side to the vertical line on which its edges leave it.
const EDGE_INDENT: f64 = 30.0;
const MAX_NAME_CHARS: usize = 36;
const MAX_TEXT_CHARS: usize = 400;
/// Texts are wrapped to this width, so that a diagram with few detours fits a journal's column.
const TEXT_ROOM: f64 = 300.0;

struct Node<'a> {
    number: usize,
    location: &'a PictureLocation,
    top: f64,
    height: f64,
    /// The edges that leave the location, each with the y coordinate of its label.
    edges: Vec<(&'a PictureEdge, f64)>,
}

struct Layout<'a> {
    nodes: Vec<Node<'a>>,
    /// For each track, the location that its edges lead to.
    tracks: Vec<usize>,
    left: f64,
    box_width: f64,
    height: f64,
}

fn location_lines(location: &PictureLocation) -> Vec<String> {
    lines([("", &location.label), ("rates ", &location.flows)])
}

fn edge_lines(edge: &PictureEdge) -> Vec<String> {
    let trigger = if edge.autonomous { "autonomous".to_owned() } else { edge.actions.clone() };
    lines([("", &trigger), ("if ", &edge.guard), ("set ", &edge.updates)])
}

fn lines<const N: usize>(parts: [(&str, &String); N]) -> Vec<String> {
    let present = parts.into_iter().filter(|(_, text)| !text.is_empty());
    present
        .flat_map(|(word, text)| wrap(&clip(&format!("{word}{text}"), MAX_TEXT_CHARS), TEXT_ROOM))
        .collect()
}

/// Orders the locations breadth first from the initial ones, so that most edges lead downwards.
/// Accepting and rejecting locations come last.
fn order(picture: &Picture) -> Vec<usize> {
    let all = 0..picture.locations.len();
    let mut order: Vec<usize> = all.clone().filter(|&at| picture.locations[at].initial).collect();
    for visited in all.clone() {
        if visited == order.len() {
            order.extend(all.clone().find(|at| !order.contains(at)));
        }
        let from = order[visited];
        for edge in picture.edges.iter().filter(|edge| edge.from == from) {
            order.extend(Some(edge.to).filter(|to| !order.contains(to)));
        }
    }
    order.sort_by_key(|&at| picture.locations[at].accepting || picture.locations[at].rejecting);
    order
}

impl<'a> Layout<'a> {
    fn new(picture: &'a Picture) -> Self {
        let order = order(picture);
        let (mut nodes, mut tracks, mut y) = (Vec::new(), Vec::new(), 26.0);
        for (place, &number) in order.iter().enumerate() {
            let location = &picture.locations[number];
            let (top, height) = (y, 32.0 + LINE_HEIGHT * location_lines(location).len() as f64);
            y += height + 22.0;
            let is_straight = |edge: &PictureEdge| order.get(place + 1) == Some(&edge.to);
            let mut leaving: Vec<_> = picture.edges.iter().filter(|it| it.from == number).collect();
            leaving.sort_by_key(|edge| (edge.to != number, is_straight(edge)));
            let mut edges = Vec::new();
            for (at, &edge) in leaving.iter().enumerate() {
                let leads_to_next = is_straight(edge) && at + 1 == leaving.len();
                if !leads_to_next && !tracks.contains(&edge.to) {
                    tracks.push(edge.to);
                }
                edges.push((edge, y));
                y += LINE_HEIGHT * edge_lines(edge).len() as f64 + 10.0;
            }
            y += 2.0;
            nodes.push(Node { number, location, top, height, edges });
        }
        let names =
            picture.locations.iter().map(|it| clip(&it.name, MAX_NAME_CHARS) + "      accepts");
        let texts = names.chain(picture.locations.iter().flat_map(location_lines));
        let left = 22.0 + TRACK_WIDTH * tracks.len() as f64;
        Self { nodes, tracks, left, box_width: widest(texts).max(110.0) + 36.0, height: y - 14.0 }
    }

    fn location(&self, node: &Node<'_>) -> Markup {
        let Node { location, top, height, .. } = *node;
        let (left, width) = (self.left, self.box_width);
        let (colour, verdict) = match location {
            PictureLocation { accepting: true, .. } => (4, "accepts"),
            PictureLocation { rejecting: true, .. } => (6, "rejects"),
            _ => (0, ""),
        };
        html! {
            g class={"c" (colour)} color=(PALETTE[colour]) fill="currentColor" {
                rect x=(left) y=(top) width=(width) height=(height) rx="10" fill-opacity="0.1"
                    stroke="currentColor" stroke-width="1.4" {}
                @if location.accepting {
                    rect x=(left + 3.5) y=(top + 3.5) width=(width - 7.0) height=(height - 7.0)
                        rx="7" fill="none" stroke="currentColor" {}
                }
                text x=(left + width - 13.0) y=(top + 21.0) text-anchor="end" { (verdict) }
            }
            @if location.initial {
                circle cx=(left + width - 30.0) cy=(top - 19.0) r="3.5" {}
                (arrow_down(left + width - 30.0, top - 19.0, top, false))
            }
            text x=(left + 14.0) y=(top + 21.0) font-weight="bold" { (clip(&location.name, MAX_NAME_CHARS)) }
            (texts(left + 14.0, top + 21.0 + LINE_HEIGHT, &location_lines(location)))
        }
    }

    fn edges(&self, place: usize) -> Markup {
        let node = &self.nodes[place];
        let (edge_x, bottom) = (self.left + EDGE_INDENT, node.top + node.height);
        let next = self.nodes.get(place + 1);
        html! {
            @for (at, &(edge, y)) in node.edges.iter().enumerate() {
                @let from = at.checked_sub(1).map_or(bottom, |before| node.edges[before].1);
                @let is_last = at + 1 == node.edges.len();
                (line(&format!("M{edge_x} {from}V{y}"), edge.autonomous && is_last))
                circle cx=(edge_x) cy=(y) r="2.8" {}
                @if let Some(next) = next.filter(|next| is_last && next.number == edge.to) {
                    (arrow_down(edge_x, y, next.top, edge.autonomous))
                } @else {
                    (self.detour(edge, y))
                }
                (texts(edge_x + 12.0, y + 4.5, &edge_lines(edge)))
            }
        }
    }

    fn detour(&self, edge: &PictureEdge, y: f64) -> Markup {
        let track = self.tracks.iter().position(|&to| to == edge.to).unwrap_or(0);
        let target = self.nodes.iter().find(|node| node.number == edge.to);
        let target_y = target.map_or(y, |node| node.top + node.height / 2.0);
        let (left, x) = (self.left, self.left - 22.0 - TRACK_WIDTH * track as f64 + 2.0);
        let turn = if target_y < y { -7 } else { 7 };
        let path = format!(
            "M{} {y}H{}q-7 0 -7 {turn}V{}q0 {turn} 7 {turn}H{left}",
            left + EDGE_INDENT,
            x + 7.0,
            target_y - f64::from(turn)
        );
        html! { (line(&path, edge.autonomous)) path d={"M" (left) " " (target_y) "l-8 -4v8z"} {} }
    }
}

fn line(path: &str, is_dashed: bool) -> Markup {
    html! {
        path d=(path) fill="none" stroke="currentColor" stroke-width="1.1"
            stroke-dasharray=[is_dashed.then_some("4 3")] {}
    }
}

fn arrow_down(x: f64, from: f64, to: f64, is_dashed: bool) -> Markup {
    html! { (line(&format!("M{x} {from}V{to}"), is_dashed)) path d={"M" (x) " " (to) "l-4 -8h8z"} {} }
}

fn texts(x: f64, y: f64, lines: &[String]) -> Markup {
    html! { @for (at, line) in lines.iter().enumerate() { text x=(x) y=(y + LINE_HEIGHT * at as f64) { (line) } } }
}

/// Returns `None` if the automaton is too large for a readable diagram.
pub fn draw(picture: &Picture) -> Option<Drawing> {
    if picture.locations.len() > MAX_LOCATIONS || picture.edges.len() > MAX_EDGES {
        return None;
    }
    let layout = Layout::new(picture);
    let edges_width = EDGE_INDENT + 12.0 + widest(picture.edges.iter().flat_map(edge_lines));
    let body = html! {
        @for (place, node) in layout.nodes.iter().enumerate() { (layout.location(node)) (layout.edges(place)) }
    };
    let width = layout.left + layout.box_width.max(edges_width) + 12.0;
    Some(Drawing { width, height: layout.height, body, tips: None })
}

/// The automaton as CSV, with a row for each edge.
pub fn csv(picture: &Picture) -> Vec<u8> {
    let rows = picture.edges.iter().map(|edge| {
        let [from, to] = [edge.from, edge.to].map(|at| picture.locations[at].name.as_str());
        let actions = if edge.autonomous { "#" } else { &edge.actions };
        [from, to, actions, &edge.guard, &edge.updates]
    });
    csv_of([["from", "to", "actions", "guard", "updates"]].into_iter().chain(rows))
}
