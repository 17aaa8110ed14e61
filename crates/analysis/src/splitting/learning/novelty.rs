//! Decides what weight a run should have in each state, so that exploration spends equal effort on
//! every value of every input, however rare it is.

use statmc_format::learning_result::RareMode;
use statmc_stats::LogLinear;

use super::histogram::Histogram;

/// With more changing inputs than this, they share the effort of this many.
const FULL_SHARES: f64 = 3.0;
/// A cell is explored no further if it is this much rarer than the goal, since it cannot matter.
const NEGLIGIBLE: f64 = 0.05;
/// A value counts as unusual by as much as its rarity exceeds this.
const USUAL_RARITY: f64 = 1.5;

/// A column with at most this many values is taken for a mode, such as the number of broken pumps.
const MAX_MODES: usize = 5;
/// A mode of this rarity gets this many times its share of the effort. An unlikely step to a further
/// mode gives no sign of itself, and only many steps in the rare mode can find it.
const RARE_MODE: f64 = 4.0;
const RARE_MODE_EFFORT: f64 = 5.0;
/// A rare mode that has been entered less often than this may matter most from states in which no run
/// has entered it.
const MIN_ENTRIES: u64 = 40;
/// While modes are being sought, the other states get this many times less effort.
const NEGLECT: f64 = 8.0;
/// Keeps the weights far from underflow.
const LEAST_WEIGHT: f64 = 1e-80;

/// What the histograms say of a state.
#[derive(Clone, Copy)]
pub struct Rating {
    /// At most 1.
    pub weight: f64,
    /// The input with the most unusual value, and by how much it is unusual.
    pub rarest: (usize, f64),
}

/// The numbers of steps into one value of a column.
#[derive(Clone)]
struct Entries {
    value: f64,
    all: u64,
    /// Those by runs that had not been split.
    usual: u64,
}

/// The histograms of the columns, and of some *scores* that may rise towards the goal: minus the
/// distance, the sum of the columns' rarities, and each route that has been learnt.
pub struct Novelty {
    /// The last is the time. A run that is merely slow, as on its way to a deadline, shows in no other.
    columns: Vec<Histogram>,
    scores: Vec<Histogram>,
    routes: Vec<LogLinear>,
    /// The cells of the state that was last rated, for the columns and then for the scores.
    places: Vec<Option<usize>>,
    /// The number of columns that have had two values.
    changing: usize,
    /// By column: true if a step that decides the query has changed it.
    shows_end: Vec<bool>,
    /// By column: the steps into each of its first few values.
    entries: Vec<Vec<Entries>>,
    /// The weight of all steps so far, which is the number of steps that plain runs would have taken.
    total: f64,
    /// True if the routes so far are known well enough, so that the effort goes to further modes.
    pub seeks_modes: bool,
}

impl Novelty {
    pub fn new(columns: usize) -> Self {
        let (shows_end, entries) = (vec![false; columns], vec![Vec::new(); columns]);
        let (mut columns, scores) =
            (vec![Histogram::new(false); columns], vec![Histogram::new(true); 2]);
        columns.push(Histogram::new(true));
        let (routes, places, changing, total, seeks_modes) = Default::default();
        Self { columns, scores, routes, places, changing, shows_end, entries, total, seeks_modes }
    }

    /// Replaces the routes. Their histograms start from a weighted sample of the steps so far.
    pub fn follow<'a>(
        &mut self,
        routes: &[LogLinear],
        steps: impl Iterator<Item = (&'a [f64], f64)> + Clone,
    ) {
        self.scores.truncate(self.scores.len() - self.routes.len());
        self.routes = routes.to_vec();
        for route in routes {
            let mut histogram = Histogram::new(true);
            for (state, weight) in steps.clone().filter(|it| route.at(it.0).is_finite()) {
                let place = histogram.place(route.at(state));
                histogram.add(place, weight);
            }
            self.scores.push(histogram);
        }
    }

    /// Rates the state of a run that has this weight. `goal_weight` is that of all runs that have
    /// reached the goal.
    pub fn rate(&mut self, state: &[f64], weight: f64, goal_weight: f64) -> Rating {
        let (mut least, mut rarest, mut rarities) = (f64::INFINITY, (0, 0.0), 0.0);
        // The weight that counts for a cell, were it to get an equal share of the steps.
        let even = |histogram: &Histogram, place| {
            let counted = histogram.weight(place).max(NEGLIGIBLE * goal_weight).max(weight);
            counted * histogram.occupied.max(1) as f64
        };
        let shares = (self.changing as f64 / FULL_SHARES).max(1.0);
        let mut neglect = if self.seeks_modes { NEGLECT } else { 1.0 };
        self.places.clear();
        self.changing = 0;
        for (column, histogram) in self.columns.iter_mut().enumerate() {
            let place = state[column].is_finite().then(|| histogram.place(state[column]));
            self.places.push(place);
            self.changing += usize::from(histogram.occupied > 1 && column < self.entries.len());
            let Some(place) = place else { continue };
            if histogram.weight(place) == 0.0 {
                histogram.add(place, weight);
            }
            let effort = if is_rare_mode(histogram, place) { RARE_MODE_EFFORT } else { 1.0 };
            neglect = if effort > 1.0 { 1.0 } else { neglect };
            least = least.min(shares / effort * even(histogram, place));
            let rarity = (histogram.rarity(place) - USUAL_RARITY).max(0.0);
            rarities += rarity;
            rarest = if rarity > rarest.1 { (column, rarity) } else { rarest };
        }
        for (number, histogram) in self.scores.iter_mut().enumerate() {
            let score = match number {
                0 => -state[state.len() - 1],
                1 => rarities,
                _ => self.routes[number - 2].at(state),
            };
            let place = score.is_finite().then(|| histogram.place(score));
            self.places.push(place);
            least = place.map_or(least, |place| least.min(even(histogram, place)));
        }
        // Unlike `clamp`, `max` replaces a quotient of 0 / 0.
        let weight = (neglect * least / self.total).max(LEAST_WEIGHT);
        Rating { weight: weight.min(1.0), rarest }
    }

    fn columns_besides_time(&self) -> &[Histogram] {
        &self.columns[..self.entries.len()]
    }

    /// The number of cells that the columns' values have reached.
    pub fn occupied(&self) -> usize {
        self.columns_besides_time().iter().map(|histogram| histogram.occupied).sum()
    }

    /// Notes the columns that a step that decides the query has changed.
    pub fn note_end(&mut self, before: &[f64], after: &[f64]) {
        for (column, shows_end) in self.shows_end.iter_mut().enumerate() {
            *shows_end |= before[column] != after[column];
        }
    }

    /// Counts the values that a step has given to the columns that may be modes. `is_usual` says that
    /// the run had not been split.
    pub fn note_step(&mut self, (before, after): (&[f64], &[f64]), is_usual: bool) {
        for (column, entries) in self.entries.iter_mut().enumerate() {
            let value = after[column];
            if value != before[column] && value.is_finite() && entries.len() <= MAX_MODES {
                let at = entries.iter().position(|it| it.value == value).unwrap_or(entries.len());
                if at == entries.len() {
                    entries.push(Entries { value, all: 0, usual: 0 });
                }
                entries[at].all += 1;
                entries[at].usual += u64::from(is_usual);
            }
        }
    }

    fn mode_entries(&self) -> impl Iterator<Item = &Entries> {
        self.entries.iter().filter(|entries| entries.len() <= MAX_MODES).flatten()
    }

    /// True if some mode has been entered, but only a few times.
    pub fn has_seldom_entered_mode(&self) -> bool {
        self.mode_entries().any(|it| it.all < MIN_ENTRIES)
    }

    /// True if a few runs have entered a mode straight from the usual states, where none is split.
    pub fn has_unlikely_first_step(&self) -> bool {
        self.mode_entries().any(|it| (1..MIN_ENTRIES).contains(&it.usual))
    }

    /// The value of a column that no run of full weight has changed, unless it only shows the end. It
    /// may have a mode that runs seldom enter.
    pub fn constant_mode(&self) -> Option<RareMode> {
        self.columns_besides_time().iter().enumerate().find_map(|(input, histogram)| {
            let mut usual = histogram.occupied_cells().filter(|it| histogram.weight(it.0) >= 0.5);
            let (_, value, _) = usual.next().filter(|_| !self.shows_end[input])?;
            usual.next().is_none().then_some(RareMode { input, value, steps: self.total as u64 })
        })
    }

    /// The rare mode in which a step that was never seen could carry the most weight, if
    /// that is not negligible.
    pub fn least_explored_mode(&self, goal_weight: f64) -> Option<RareMode> {
        let modes =
            self.columns_besides_time().iter().enumerate().flat_map(|(input, histogram)| {
                let rare =
                    histogram.occupied_cells().filter(|cell| is_rare_mode(histogram, cell.0));
                rare.map(move |(place, value, steps)| {
                    (histogram.weight(place) / steps as f64, RareMode { input, value, steps })
                })
            });
        let (unseen, mode) = modes.max_by(|a, b| a.0.total_cmp(&b.0))?;
        (unseen > NEGLIGIBLE * goal_weight).then_some(mode)
    }

    /// Counts a step from the state that was last rated.
    pub fn count_step(&mut self, weight: f64) {
        self.total += weight;
        for (histogram, place) in self.columns.iter_mut().chain(&mut self.scores).zip(&self.places)
        {
            if let Some(place) = *place {
                histogram.add(place, weight);
            }
        }
    }
}

#[inline]
fn is_rare_mode(histogram: &Histogram, place: usize) -> bool {
    histogram.occupied <= MAX_MODES && histogram.rarity(place) > RARE_MODE
}
