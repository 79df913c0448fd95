use super::*;

#[test]
fn every_built_in_profile_loads() {
    for name in profile_names() {
        let text = format!("[targets.a]\nurl = 'host:210/db'\nprofile = '{name}'");
        let config = parse(&text, Path::new("zunion.toml")).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(Profile::built_in(name).as_ref(), Some(&config.targets["a"].profile));
    }
}
