//! Computes the points of a parametric query.

/// `from`, `from + step` and so on up to `to`, each the nearest float to the exact decimal.
pub fn points(from: f64, step: f64, to: f64, max_points: usize) -> Result<Vec<f64>, String> {
    if step == 0.0 {
        return Err("the step of a parametric query cannot be 0".to_owned());
    }
    let span = (to - from) / step;
    if span >= max_points as f64 {
        return Err(format!("this query has more than {max_points} points"));
    }
    let point = |index: i64| statmc_expr::grid_point(from, step, index as f64);
    // The tolerance keeps the last point of a step such as 1/7, which has no finite decimal form.
    let is_within = |point: &f64| (point - to) / step <= 1e-9;
    Ok((0..=(span as i64).saturating_add(1)).map(point).take_while(is_within).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_exact_decimals() {
        assert_eq!(points(0.0, 0.1, 0.3, 99).unwrap(), [0.0, 0.1, 0.2, 0.3]);
        assert_eq!(points(0.3, -0.1, -0.1, 99).unwrap(), [0.3, 0.2, 0.1, 0.0, -0.1]);
        assert_eq!(points(1e9, 0.1, 1_000_000_000.3, 99).unwrap().len(), 4);
        assert_eq!(points(0.0, 1.0 / 7.0, 1.0, 99).unwrap().len(), 8);
        assert_eq!(points(1.0, 100.0, 250.0, 999).unwrap(), [1.0, 101.0, 201.0]);
        assert_eq!(points(2.0, 1.0, 1.5, 99).unwrap(), []);
    }
}
