//! Picks the best of several items, with ties broken at random.

use statmc_protocol::Rng;

/// Returns an item with the lowest rank, chosen uniformly among the ties.
pub fn lowest<T, R: PartialOrd>(
    items: impl Iterator<Item = T> + Clone,
    rank: impl Fn(&T) -> R,
    rng: &mut Rng,
) -> Option<T> {
    let mut ranks = items.clone().map(|item| rank(&item));
    let (mut lowest, mut ties) = (ranks.next()?, 1);
    for rank in ranks {
        if rank < lowest {
            (lowest, ties) = (rank, 1);
        } else if rank == lowest {
            ties += 1;
        }
    }
    items.filter(|item| rank(item) == lowest).nth(rng.below(ties))
}
