//! Loads every QuaTEx file in the corpus that `STATMC_CORPUS` names.

use std::path::Path;

use statmc_expr::{Constant, Constants, Logic, SourceText};
use statmc_quatex::{Options, Program, lint};
use statmc_trace::{Binder, Schema};

fn read(path: &Path) -> Result<SourceText, String> {
    let text = std::fs::read_to_string(path).map_err(|error| error.to_string())?;
    Ok(SourceText::new(&path.to_string_lossy(), &text))
}

#[test]
#[ignore = "needs STATMC_CORPUS"]
fn every_file_of_the_corpus_loads_and_binds() {
    let corpus = std::env::var_os("STATMC_CORPUS").expect("STATMC_CORPUS is not set");
    let folder = Path::new(&corpus).join("quatex");
    let import = &mut |_: &SourceText, path: &str| read(&folder.join(path));
    let given: Constants =
        ["n", "δ"].map(|name| (name.into(), Constant::Number(4.0))).into_iter().collect();
    let mut loaded = 0;
    for entry in std::fs::read_dir(&folder).expect("STATMC_CORPUS has no `quatex` folder") {
        let path = entry.unwrap().path();
        if !path.to_string_lossy().ends_with("quatex") {
            continue;
        }
        let (source, options) = (read(&path).unwrap(), Options::default());
        let linted = lint(&source, &Constants::default(), import, &options);
        if !linted.unwrap_or_else(|error| panic!("{error}")).questions(None).unwrap().is_empty() {
            let program = Program::parse(&source, &given, import, &options).unwrap();
            program
                .monitor(&mut Binder::new(Schema { on_demand: true, ..Schema::default() }))
                .unwrap();
            assert_eq!(program.warnings(), []);
            loaded += 1;
        }
    }
    assert!(loaded > 0, "{} holds no QuaTEx queries", folder.display());
}
