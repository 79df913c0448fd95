//! Tests of valid configuration files. `refusals` tests invalid ones.

mod refusals;

use std::fs;
use std::time::Duration;

use zunion_schema::charset::Charset;
use zunion_schema::marc::{Field, Record};

use super::*;

const TARGET: &str = "[targets.north]\nurl = \"z3950://north.example/biblios\"\n";
const HASH: &str = "$argon2id$v=19$m=16,t=2,p=1$c29tZXNhbHQ$97FcQ2XrXRGBu161IDNkhQ";
const COMMENTED: &str = include_str!("../../../config/consortium.toml");
const MANUAL: &str = include_str!("../../../docs/configuration.md");

fn read_at(path: &Path, text: &str, variables: &[(&str, &str)]) -> Result<Config, ConfigError> {
    parse_in(text, path, &|name| {
        variables.iter().find(|(found, _)| *found == name).map(|(_, value)| value.into())
    })
}

fn read(text: &str) -> Result<Config, ConfigError> {
    read_at(
        Path::new("/etc/zunion/zunion.toml"),
        text,
        &[("STATE_DIRECTORY", "/state"), ("SECRET", "hunter2")],
    )
}

#[track_caller]
pub(crate) fn valid(text: &str) -> Config {
    read(text).unwrap_or_else(|error| panic!("{error}"))
}

/// Loads `zunion.toml` from a directory that holds these files.
fn load_with_files(files: &[(&str, &[u8])]) -> Result<Config, ConfigError> {
    let directory = tempfile::tempdir().unwrap();
    for (name, contents) in files {
        let path = directory.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }
    load(&directory.path().join("zunion.toml"))
}

#[test]
fn every_built_in_profile_loads() {
    for name in profile_names() {
        let config = valid(&format!("{TARGET}profile = '{name}'"));
        assert_eq!(Profile::built_in(name).as_ref(), Some(&config.targets["north"].profile));
    }
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/config/profiles")).unwrap();
    assert_eq!(files.count(), profile_names().len());
}

#[test]
fn the_examples_load() {
    let minimal = valid(include_str!("../../../config/minimal.toml"));
    assert_eq!(minimal.databases["union"].targets, ["northfield", "easton"]);

    let full = valid(COMMENTED);
    assert_eq!(full.targets["museum"].endpoint, Endpoint::File("/etc/zunion/exports/museum.mrc".into()));
    assert_eq!(full.institutions["MUSE"].country.as_deref(), Some("US"));
    assert_eq!(full.accounts["desk"].location.as_deref(), Some("MN"));
    assert_eq!(full.updates.unwrap().path, Path::new("/state/updates.db"));

    let blocks = MANUAL.split("```toml").skip(1).filter_map(|rest| rest.split("```").next());
    let loaded = blocks.filter(|block| block.contains("[targets.")).map(valid);
    assert_eq!(loaded.count(), 2);
}

#[test]
fn the_index_is_beside_the_cache_file() {
    let path = |text: &str| valid(&format!("{TARGET}{text}")).index.path;
    assert_eq!(path(""), Some("/state/index".into()));
    assert_eq!(path("[cache]\npath = '/fast/c.db'"), Some("/fast/index".into()));
    assert_eq!(path("[cache]\ndisk = false"), None);
    assert_eq!(path("[cache]\ndisk = false\n[index]\npath = 'own'"), Some("/etc/zunion/own".into()));
}

#[test]
fn a_harvested_member_may_have_a_server() {
    let target = |keys: &str| valid(&format!("[targets.a]\n{keys}")).targets["a"].clone();
    let export = HarvestSource::File("/a.mrc".into());
    for (keys, has_server) in [
        ("url = 'file:/a.mrc'", false),
        ("harvest = 'file:/a.mrc'", false),
        ("harvest = 'file:/a.mrc'\nurl = 'host:210/db'", true),
    ] {
        assert_eq!(
            (&target(keys).harvest.unwrap().source, target(keys).has_server()),
            (&export, has_server),
            "{keys}"
        );
    }
}

#[test]
fn the_servers_login_is_not_sent_to_the_repository() {
    let user = |url: &str| {
        let config = valid(&format!("[targets.a]\nharvest = 'https://host/oai'\nuser = 'u'\n{url}"));
        match config.targets["a"].harvest.clone().unwrap().source {
            HarvestSource::Oai { login, .. } => login.map(|login| login.user),
            other => panic!("{other:?}"),
        }
    };
    assert_eq!([user(""), user("url = 'host:210/db'")], [Some("u".into()), None]);
}

#[test]
fn harvest_keys_that_cannot_apply_are_refused() {
    for (keys, cause) in [
        ("harvest = 'z3950://host/db'", "an OAI-PMH address or a file"),
        ("harvest = 'a.mrc'", "an OAI-PMH address or a file"),
        ("harvest = 'file:a'\nurl = 'file:b'", "both name something to harvest"),
        ("harvest = 'file:a'\nharvest_set = 'books'", "needs an OAI-PMH address"),
        ("url = 'host:210/db'\nharvest_every = '1h'", "needs something to harvest"),
    ] {
        let error = read(&format!("[targets.a]\n{keys}")).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_example_shows_the_real_defaults() {
    let mut is_example = false;
    let uncommented = COMMENTED.lines().map(|line| {
        let setting = line.strip_prefix("# ").filter(|rest| rest.contains(" = "));
        if setting.is_none() {
            is_example = line.to_lowercase().contains("example") && line.ends_with(':');
        }
        setting.filter(|_| !is_example).unwrap_or(line)
    });
    let uncommented = uncommented.collect::<Vec<_>>().join("\n");
    assert!(uncommented.contains("\nsearch_ttl = ") && uncommented.contains("\nlocal_number = "));
    let meaning = |text| {
        let mut config = valid(text);
        config
            .targets
            .values_mut()
            .for_each(|target| (target.profile_text, target.earlier_profile_texts) = Default::default());
        config.log.level.get_or_insert(tracing::Level::INFO);
        format!("{config:#?}")
    };
    assert_eq!(meaning(&uncommented), meaning(COMMENTED));
}

#[test]
fn every_key_is_documented() {
    let account = format!("[accounts.a]\npassword_hash = '{HASH}'");
    let database = "[databases.a]\ntargets = ['north']";
    let tables =
        ["", "[consortium]", "[server]", "[log]", "[cache]", "[index]", "[institutions.a]", "[updates]"];
    for table in tables.into_iter().chain([database, &account, "[store]\nurl = 'postgres://db/zunion'"]) {
        // The error for an unknown key lists the table's valid keys.
        let fix = read(&format!("{TARGET}{table}\nzzz = 1")).unwrap_err().fix;
        for key in fix.strip_prefix("use one of ").unwrap().split(", ") {
            assert!(MANUAL.contains(&format!("`{key}`")), "{key} is not in the manual");
            assert!(COMMENTED.contains(key), "{key} is not in the example");
        }
    }
}

#[test]
fn encoding_and_line_ends_do_not_matter() {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    type Saver<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let savers: [Saver; 5] = [
        &|text| text.into(),
        &|text| windows(text).into(),
        &|text| text.replace('\n', "\r").into(),
        &|text| utf16(&windows(text), u16::to_le_bytes),
        &|text| utf16(&windows(text), u16::to_be_bytes),
    ];
    let text = format!("{TARGET}user = 'Zoë'\npassword_file = 'secret'\nprofile = 'own.toml'\n");
    for save in savers {
        let config = load_with_files(&[
            ("zunion.toml", &save(&text)),
            ("secret", &save("pâss word\n")),
            ("own.toml", &save("# Ours\nelement_set = 'É'\n")),
        ]);
        let target = &config.unwrap().targets["north"];
        let login = target.login.as_ref().unwrap();
        assert_eq!(
            [&login.user, login.password.expose(), &target.profile.element_set],
            ["Zoë", "pâss word", "É"]
        );
    }
    let unmarked: Vec<u8> = utf16(&text, u16::to_le_bytes);
    let refusal = load_with_files(&[("zunion.toml", &unmarked)]).unwrap_err().to_string();
    assert!(refusal.contains("save the file as UTF-8"), "{refusal}");
}

#[test]
fn unicode_spaces_between_tokens_are_spaces() {
    let text = "[targets.north] # It's ours\n url = 'host/db' \n[databases.u]\ntargets = [ 'north' ]";
    for space in ["\u{a0}", "\u{202f}", "\u{3000}", " \u{200b}"] {
        assert_eq!(format!("{:?}", valid(&text.replace(' ', space))), format!("{:?}", valid(text)));
    }
}

#[test]
fn unicode_spaces_in_strings_are_kept() {
    for (written, meant) in [
        ("'a\u{a0}b\\'", "a\u{a0}b\\"),
        ("\"#\\\"\u{a0}\"", "#\"\u{a0}"),
        ("\"\"\"a\"\n\u{a0}\"\"\"\"", "a\"\n\u{a0}\""),
    ] {
        let config = valid(&format!("{TARGET}password =\u{a0}{written}\nuser\u{a0}= 'me'"));
        assert_eq!(config.targets["north"].login.as_ref().unwrap().password.expose(), meant);
    }
}

#[test]
fn keys_override_along_the_chain_of_profiles() {
    let text = format!("{TARGET}profile = 'profiles/own.toml'\nmax_associations = 2");
    let own = "extends = 'base.toml'\nmax_associations = 3\nrecord_charset = 'marc-8'";
    let config = load_with_files(&[
        ("zunion.toml", text.as_bytes()),
        ("profiles/own.toml", own.as_bytes()),
        ("profiles/base.toml", b"extends = 'koha'\nrecord_charset = 'utf-8'\nconnect_timeout = '1m 30s'"),
    ]);
    let expected = Profile {
        max_associations: 2,
        record_charset: Charset::Marc8,
        connect_timeout: Duration::from_secs(90),
        ..Profile::built_in("koha").unwrap()
    };
    assert_eq!(config.unwrap().targets["north"].profile, expected);
}

#[test]
fn tables_merge_key_by_key_and_lists_are_replaced() {
    let sources = Sources::default();
    let table = |text| sources.add(Path::new("file"), text).unwrap();
    let merged = table("a.b.list = [3]\na.new = 1").overriding(table("[a.b]\nlist = [1, 2]\nkept = true"));
    let expected = table("a = { new = 1, b = { kept = true, list = [3] } }");
    assert_eq!(merged.canonical_text().unwrap(), expected.canonical_text().unwrap());
}

#[test]
fn only_profile_keys_change_the_profile_text() {
    let text = |keys: &str| valid(&format!("{TARGET}{keys}")).targets["north"].profile_text.clone();
    let plain = text("piggyback = false\nsyntax = 'opac'");
    assert_eq!(
        plain,
        text("syntax=\"opac\"\nuser = 'u'\npassword = 'p'\ninstitution = 'N'\npiggyback=false")
    );
    assert_ne!(plain, text("piggyback = true\nsyntax = 'opac'"));
}

#[test]
fn every_form_of_url_is_read() {
    for (written, shown) in [
        ("z3950://Host.example/biblios", "z3950://host.example:210/biblios"),
        ("Z3950S://host:2100/a+b/", "z3950s://host:2100/a+b"),
        ("z39.50s://host/db", "z3950://host:210/db"),
        (" host:9999 ", "z3950://host:9999/Default"),
        ("host/My Books", "z3950://host:210/My%20Books"),
        ("tcp:host:7090/Voyager", "z3950://host:7090/Voyager"),
        ("ssl:[::1]:210/a%2Bb", "z3950s://[::1]:210/a%2Bb"),
        ("z3950://me:hunter2@bücher.example/db", "z3950://xn--bcher-kva.example:210/db"),
        ("https://me:hunter2@host:8443/sru?wskey=hunter2", "https://host:8443/sru"),
        ("file:exports/100%.mrc", "file:/base/exports/100%.mrc"),
        ("file:///var/my%20export.mrc", "file:/var/my export.mrc"),
    ] {
        let (endpoint, _) = Endpoint::parse(written, Path::new("/base")).unwrap();
        assert_eq!(endpoint.to_string(), shown);
        assert_eq!(Endpoint::parse(shown, Path::new("/")).unwrap().0.to_string(), shown);
    }
}

#[test]
fn a_password_from_any_source_is_hidden_in_debug_output() {
    for keys in [
        "url = 'z3950://m%40e:hunter%32@host/db'",
        "url = 'https://m%40e:hunter2@host/sru'",
        "url = 'z3950://m%40e@host/db'\npassword = 'hunter2'",
        "url = 'host/db'\nuser = 'm@e'\npassword_env = 'SECRET'",
    ] {
        let config = valid(&format!("[targets.north]\n{keys}"));
        let login = config.targets["north"].login.as_ref().unwrap();
        assert_eq!([&login.user, login.password.expose()], ["m@e", "hunter2"]);
        assert!(!format!("{config:?}").contains("hunter"));
    }
}

#[test]
fn the_state_directory_follows_the_environment() {
    let variables =
        [("STATE_DIRECTORY", "/var/lib/z:/other"), ("XDG_STATE_HOME", "/xdg"), ("HOME", "/home/me")];
    let paths =
        [0, 1, 2, 3].map(|n| read_at(Path::new("z.toml"), TARGET, &variables[n..]).unwrap().cache.path);
    let expected = ["/var/lib/z/cache.db", "/xdg/zunion/cache.db", "/home/me/.local/state/zunion/cache.db"];
    assert_eq!(paths[..3], expected.map(|path| Some(path.into())));
    assert_eq!(paths[3], None);
    assert_eq!(valid(&format!("{TARGET}[cache]\ndisk = false")).cache.path, None);
}

#[test]
fn a_bare_port_binds_to_loopback() {
    let server = valid(&format!("{TARGET}[server]\nlisten = '127.0.0.1:0'\nadmin = 0")).server;
    assert_eq!(server.admin, server.listen);
}

#[test]
fn a_merge_window_may_exceed_the_merge_limit() {
    let keys = "targets = ['north']\nmerge_window = 10000\nmerge_limit = 50";
    let database = &valid(&format!("{TARGET}[databases.u]\n{keys}")).databases["u"];
    assert_eq!((database.merge_window, database.merge_limit), (10_000, 50));
}

#[test]
fn holder_fields_are_kept_once_each() {
    let keys = "targets = ['north']\nholder_fields = ['924', '999', '924']";
    let database = &valid(&format!("{TARGET}[databases.u]\n{keys}")).databases["u"];
    assert_eq!(database.holder_fields, [HolderField::Marc924, HolderField::Marc999]);
}

#[test]
fn a_database_may_have_the_name_of_a_target() {
    assert!(
        valid(&format!("{TARGET}[databases.North]\ntargets = ['north']")).databases.contains_key("North")
    );
}

#[test]
fn an_accented_name_is_the_same_in_either_normal_form() {
    let config = valid("[targets.'e\u{301}cole']\nurl = 'host/db'\n[databases.u]\ntargets = ['\u{e9}cole']");
    assert!(config.targets.contains_key("\u{e9}cole"));
}

#[test]
fn the_local_number_may_be_in_a_subfield() {
    let fields =
        vec![Field::control("001", "  42 "), Field::data("999", [' '; 2]).with('c', "7").with('d', " ")];
    let record = Record { fields, ..Record::default() };
    let number = |path| {
        valid(&format!("{TARGET}local_number = '{path}'")).targets["north"].profile.local_number.read(&record)
    };
    assert_eq!(["001", "999$c", "999$d", "003"].map(number), [Some("42"), Some("7"), None, None]);
}
