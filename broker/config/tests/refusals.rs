//! Bad files are refused at the right line, with a fix, and without giving a password away.

use super::*;

/// Each case is a text to append to a valid target, with a mistake on its last line, and the advice expected.
#[track_caller]
fn assert_refused(cases: &[(&str, &str)]) {
    for (mistake, advice) in cases {
        let text = format!("{TARGET}{mistake}");
        let Err(error) = read(&format!("{text}\n\n# The end.\n")) else { panic!("accepted: {mistake}") };
        let (shown, line) = (error.to_string(), text.lines().count());
        assert!(shown.starts_with(&format!("/etc/zunion/zunion.toml:{line}: ")), "{mistake}\n{shown}");
        assert!(shown.contains(advice), "{mistake}\n{shown}");
        let (last, excerpt) = (text.lines().last().unwrap(), error.excerpt.unwrap_or_default());
        assert!(excerpt == last || redact::mentions_secret(last), "{mistake}\n{shown}");
    }
}

#[test]
fn an_error_reads_as_in_the_manual() {
    let text = format!("{TARGET}\n\n\n[databases.union]\ntargets = ['north']\ndedline = \"5s\"\n");
    let shown = read_at(Path::new("zunion.toml"), &text, &[]).unwrap_err().to_string();
    assert!(MANUAL.contains(&shown), "{shown}");
}

#[test]
fn a_misspelt_name_gets_a_suggestion() {
    assert_refused(&[
        ("[database.union]", "did you mean `databases`?"),
        ("instution = 'N'", "did you mean `institution`?"),
        ("max-associations = 2", "did you mean `max_associations`?"),
        ("password = 'x'\nusr = 'me'", "did you mean `user`?"),
        ("[targets.south]\nulr = 'host/db'", "did you mean `url`?"),
        ("profile = 'khoa'", "did you mean `koha`?"),
        ("profile = 'other'", "use one of generic, koha"),
        ("record_charset = 'windos-1251'", "did you mean `windows-1251`?"),
        ("syntax = 'usmark'", "did you mean `usmarc`?"),
        ("[databases.u]\ntargets = ['nort']", "did you mean `north`?"),
        ("[databases.u]\ntargets = ['north']\naccounts = ['desk']", "define the account"),
        ("[updates]\nforward_to = 'North'", "did you mean `north`?"),
    ]);
}

#[test]
fn a_bad_value_gets_an_example() {
    assert_refused(&[
        ("connect_timeout = 8", "connect_timeout = \"8s\""),
        ("connect_timeout = '8 secnds'", "a number and its unit"),
        ("connect_timeout = '0s'", "more than zero"),
        ("[databases.u]\ntargets = ['north']\ndeadline = 0", "more than zero"),
        ("[cache]\nsearch_ttl = '10M'", "small m for minutes"),
        ("[cache]\nsearch_ttl = '500000000000y'", "at most 100 years"),
        ("[cache]\nsearch_ttl = '99999999999999999999999d'", "at most 100 years"),
        ("[cache]\nmemory_limit = 'lots'", "memory_limit = \"16 MiB\""),
        ("[cache]\nmemory_limit = -1", "a size from"),
        ("[cache]\nshared = 'localhost:6379'", "redis://127.0.0.1:6379"),
        ("[server]\nlisten = '0.0.0.0'", "0.0.0.0:2100"),
        ("[server]\nadmin = 70000", "an IP address and a port"),
        ("[server]\ntrusted_proxies = ['10.0.0.0/33']", "10.0.0.0/8"),
        ("max_associations = 0", "from 1 to"),
        ("max_requests_per_second = nan", "a number from"),
        ("piggyback = 'no'", "true or false"),
        ("local_number = '999'", "999$c"),
        ("[databases.u]\ntargets = 'north'", "a list in brackets"),
        ("[databases.u]\ntargets = []", "at least one target"),
        ("[databases.u]\ntargets = ['north']\nrecord_charset = 'latin1'", "\"utf-8\" or \"marc-8\""),
        ("[targets.south]\nurl = 'ftp://host/db'", "z3950://host:210/database"),
        ("[targets.south]\nurl = 'z3950://host:99999/db'", "port"),
        ("[targets.south]\nurl = 'exports/south.mrc'", "needs file:"),
        ("[targets.south]\nurl = 'https:///sru'", "no host"),
    ]);
}

#[test]
fn contradictory_settings_are_refused() {
    let account = format!("[accounts.desk]\npassword_hash = '{HASH}'");
    assert_refused(&[
        ("[databases.u]\ntargets = [\n'north',\n'north']", "listed twice"),
        ("[databases.u]\ntargets = ['north']\n[databases.U]", "clashes with database `u`"),
        ("[databases.u]\ntargets = ['north']\naliases = ['x', 'X']", "clashes with alias `x`"),
        ("[databases.ir-explain-1]", "Explain database"),
        ("[targets.IR-EXPLAIN-1]", "Explain database"),
        ("[targets.NORTH]", "clashes with target `north`"),
        ("institution = 'NFLD'\n[institutions.nfld]", "is written `NFLD` elsewhere"),
        ("institution = ''", "is empty"),
        ("[targets.south]", "add url = "),
        ("[targets.s]\nurl = 's/db'\n[databases.u]\ntargets = ['north']\nprefer = ['s']", "use one of north"),
        ("user = 'me'\npassword = 'x'\npassword_env = 'SECRET'", "given twice"),
        ("user = 'me'\npassword_env = 'UNSET'", "UNSET is not set"),
        ("user = 'me'\npassword_file = 'absent'", "cannot read /etc/zunion/absent"),
        ("[server]\nlisten = '0.0.0.0:9464'", "both use port 9464"),
        ("[server]\ntls_required = true", "tls_certificate"),
        (&format!("{account}\nmay_update = true"), "needs an `institution`"),
        (
            "[accounts.desk]\npassword_hash = '$argon2id$v=19$m=16,t=2,p=1$c29tZXNhbHQ'",
            "zunion hash-password",
        ),
        ("[updates]\npath = '/state/sub/../cache.db'", "cannot share the cache's file"),
        ("[updates]\nwriter = 'http://10.0.0.1:9464'", "`zunion store import`"),
        ("[updates]\ntoken_env = 'TOKEN'", "`token_env` is gone"),
        ("[targets.f]\nurl = 'file:f.mrc'\n[updates]\nforward_to = 'f'", "name a Z39.50 target"),
    ]);
    assert_eq!(read("").unwrap_err().message, "there are no targets");
}

#[test]
fn a_wrong_store_url_is_explained_without_its_password() {
    for (url, advice) in [
        ("'mysql://a:hunter2@db/zunion'", "a postgres:// URL"),
        ("'host=db password=hunter2'", "a postgres:// URL"),
        ("'postgres://a:hunter2@/zunion'", "has no host"),
        ("'postgres://a:hunter2@db/zunion?colour=red'", "colour"),
        ("'postgres://a:hunter2@db:port/zunion'", "port"),
        ("'postgres://a:hunter2@db/zunion'\npassword = 'c'", "given twice"),
        ("'postgres://a:hunter2@db/zunion?sslmode=require&sslrootcert=system'", "verify-full"),
        ("'postgres://a:hunter2@db/zunion?sslcert=client.pem'", "needs its key"),
    ] {
        let shown = read(&format!("{TARGET}[store]\nurl = {url}")).unwrap_err().to_string();
        assert!(shown.contains(advice) && !shown.contains("hunter2"), "{shown}");
    }
}

#[test]
fn broken_toml_gets_its_likely_cause() {
    assert_refused(&[
        ("institution = NFLD", "key = \"text\""),
        ("institution = “NFLD”", "curly quotes"),
        ("institution = \"NFLD”", "curly quotes"),
        ("```", "backticks"),
        ("ca_file = \"C:\\zunion\\ca.pem\"", "single quotes"),
        ("[targets.north]", "once"),
        ("[targets.St Olaf]", "quotes around a name"),
        ("[[databases]]", "single brackets"),
    ]);
}

#[test]
fn no_error_shows_a_password() {
    for mistake in [
        "password = hunter2",
        "password = \"hunter2",
        "password: hunter2",
        "password \"x=hunter2\"",
        "password = ['hunter2']",
        "password = 'hunter2'",
        "pasword = 'hunter2'",
        "pw = 'hunter2'",
        "PASSWORD = 'hunter2'",
        "password = 'x'\npassword = 'hunter2'",
        "password = \"\"\"\nx\na=hunter2\\q\n\"\"\"",
        "password = \"\"\"\nhunter2",
        "password = 'x'\nhunter2",
        "password_env = 'hunter2!'",
        "authentication = 'me/hunter2'",
        "piggyback = 1 # the password is hunter2",
        "[targets]\nsouth = { url = 'ftp://host', password = 'hunter2' }",
        "[targets]\npin = 'hunter2'",
        "[targets.s]\nurl = 'z3950://me:hunter2@host:port/db'",
        "[targets.s]\nurl = 'z3950://me:12/hunter2@host/db'",
        "[targets.s]\nurl = 'https://me:12#hunter2@host/db'",
        "[targets.s]\nurl = 'htps://host/sru?wskey=hunter2'",
        "[targets.s]\nurl = 'z3950://me:hunter2@host/db'\npassword = 'x'",
        "[cache]\nshared = 'reddis://:hunter2@host'",
        "[accounts.desk]\npassword = 'hunter2'",
        "[accounts.desk]\npassword_hash = 'hunter2'",
        "[accounts]\ndesk = 'hunter2'",
        "[updates]\ntoken = hunter2",
    ] {
        let error = read(&format!("{TARGET}{mistake}\n")).expect_err(mistake);
        assert!(!format!("{error} {error:?}").contains("hunter2"), "{error}");
    }
}

#[test]
fn an_error_in_merged_tables_names_its_own_file() {
    let place = |keys: &str, profile: &[u8]| {
        let text = format!("{TARGET}profile = 'own.toml'\n{keys}");
        let error = load_with_files(&[("zunion.toml", text.as_bytes()), ("own.toml", profile)]).unwrap_err();
        format!("{}:{}", error.path.file_name().unwrap().display(), error.line.unwrap())
    };
    assert_eq!(place("syntax = 'opac'", b"extends = 'koha'\npiggyback = 3"), "own.toml:2");
    assert_eq!(place("piggyback = 3", b"extends = 'koha'\npiggyback = true"), "zunion.toml:4");
    assert_eq!(place("[targets.north.holdings]\n", b"extends = 'koha'\n[holdings]\nzzz = 1"), "own.toml:3");
    assert_eq!(place("[targets.north.query]\nzzz = 1", b"extends = 'koha'\n[query]"), "zunion.toml:5");
    assert_eq!(place("", b"\n\nurl = 'elsewhere/db'"), "own.toml:3");
    assert_eq!(place("", b"\nextends = 'own.toml'"), "own.toml:2");
}

#[test]
fn a_legacy_code_page_is_refused_at_its_line() {
    let error =
        load_with_files(&[("zunion.toml", b"[consortium]\r\nname = 'Biblioth\xe8ques'\r\n")]).unwrap_err();
    assert_eq!((error.line, error.fix.as_str()), (Some(2), "save the file as UTF-8"));
}

#[test]
fn a_damaged_file_never_panics() {
    let text =
        format!("{TARGET}user = \"Zoë\"\nlocal_number = '999$c'\n[databases.é]\ntargets = ['north']\n");
    for (at, character) in text.char_indices() {
        for damaged in
            [text[..at].to_owned(), format!("{}{}", &text[..at], &text[at + character.len_utf8()..])]
        {
            if let Err(error) = read(&damaged) {
                assert!(error.line.unwrap() <= damaged.lines().count().max(1), "{error}");
            }
        }
    }
}
