//! Loads the published models of the corpus that `STATMC_CORPUS` names.

use crate::common::*;
use statmc_expr::Constants;
use statmc_model::Model;

#[test]
#[ignore = "needs STATMC_CORPUS"]
fn every_model_loads_with_all_its_properties() {
    let corpus = corpus();
    let mut rows = Row::all(&corpus);
    rows.dedup_by(|row, earlier| row.file == earlier.file);
    for row in rows {
        for (file, model, property) in row.versions(&corpus) {
            let open = Model::lint(&read(corpus.join(file)), &Constants::default()).unwrap();
            assert!(open.iter().all(|name| row.constants.contains(&format!("{name}="))), "{file}");
            assert!(!model.initial_states(None).unwrap().is_empty(), "{file}");
            assert_eq!(compile(&model, property).questions().len(), 1);
            for (name, property) in model.properties() {
                assert!(property.is_ok(), "{file}, {name}: {property:?}");
            }
        }
    }
}
