//! Searches a directed graph backwards, as the analyses of automata, routines and state spaces do.

use std::collections::VecDeque;

/// For each of the nodes `0..nodes`, the number of edges on a shortest path to one of the `goals`,
/// or `None` if there is no such path. An edge is a pair of its source and its target.
pub fn distances_to(
    goals: impl IntoIterator<Item = usize>,
    nodes: usize,
    edges: impl IntoIterator<Item = (usize, usize)>,
) -> Vec<Option<u32>> {
    let mut sources = vec![Vec::new(); nodes];
    edges.into_iter().for_each(|(source, target)| sources[target].push(source));
    let mut distances = vec![None; nodes];
    let mut pending: VecDeque<_> = goals.into_iter().map(|goal| (goal, 0)).collect();
    while let Some((node, distance)) = pending.pop_front() {
        if distances[node].is_none() {
            distances[node] = Some(distance);
            pending.extend(sources[node].iter().map(|&source| (source, distance + 1)));
        }
    }
    distances
}

#[cfg(test)]
mod tests {
    use super::distances_to;

    #[test]
    fn each_node_gets_its_shortest_path_to_any_goal() {
        let edges = [(0, 1), (1, 2), (2, 3), (0, 2), (2, 0), (3, 4), (4, 4)];
        assert_eq!(
            distances_to([3, 5], 6, edges),
            [Some(2), Some(2), Some(1), Some(0), None, Some(0)]
        );
    }
}
