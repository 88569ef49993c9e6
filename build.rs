//! Turns the built-in models from YAML into JSON, which a run reads in a tenth of the time.

use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=annotations");
    for entry in fs::read_dir("annotations")? {
        let path = entry?.path();
        if path.extension().is_some_and(|it| it == "yaml") {
            let mut options = serde_saphyr::Options::default();
            (options.reject_unsupported_tags, options.strict_booleans) = (true, true);
            let tree: serde_json::Value =
                serde_saphyr::from_str_with_options(&fs::read_to_string(&path)?, options)
                    .map_err(|cause| format!("{}: {cause}", path.display()))?;
            let name = path.with_extension("json");
            let target = Path::new(&env::var("OUT_DIR")?).join(name.file_name().unwrap_or_default());
            fs::write(target, tree.to_string())?;
        }
    }
    Ok(())
}
