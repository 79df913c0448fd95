//! Reads the tables `[databases.name]` and `[accounts.name]`.

use std::collections::HashMap;

use argon2::{Algorithm, Params, PasswordHash};
use itertools::Itertools;

use super::error::{Problem, Result};
use super::settings::{Account, Database, EXPLAIN_DATABASE, HolderField, Order, Secret};
use super::table::Table;
use super::value::{Name, Value, count_up_to};

/// Names that must differ by more than letter case, since clients may give them in any case.
#[derive(Default)]
pub(super) struct DistinctNames(HashMap<String, String>);

impl DistinctNames {
    pub fn register(&mut self, kind: &str, name: &Name) -> Result<()> {
        let label = format!("{kind} `{}`", name.text);
        let message = if name.text.eq_ignore_ascii_case(EXPLAIN_DATABASE) {
            format!("{label} takes the name of the Explain database, {EXPLAIN_DATABASE}")
        } else if let Some(earlier) = self.0.insert(name.text.to_lowercase(), label.clone()) {
            format!("{label} clashes with {earlier}: clients name them in any letter case")
        } else {
            return Ok(());
        };
        Err(Problem::new(name.at, message, "choose another name"))
    }
}

pub(super) fn database(
    mut table: Table,
    targets: &[&str],
    accounts: &[&str],
    names: &mut DistinctNames,
) -> Result<Database> {
    let example = format!("[\"{}\"]", targets.join("\", \""));
    let listed = table.require("targets", &example)?;
    let members = references(&listed, "target", targets)?;
    if members.is_empty() {
        return Err(listed.must_be("a list of at least one target", &example));
    }
    let own: Vec<&str> = members.iter().map(String::as_str).collect();
    let prefer = table.get("prefer", |value| references(value, "target of this database", &own))?;
    let aliases = table.get("aliases", |value| value.list(Value::name))?.unwrap_or_default();
    aliases.iter().try_for_each(|alias| names.register("alias", alias))?;

    let orders = [("relevance", Order::Relevance), ("members", Order::Members)];
    let defaults = Database::default();
    let database = Database {
        targets: members,
        aliases: aliases.into_iter().map(|alias| alias.text).collect(),
        description: table.get("description", Value::text)?,
        deadline: table.get("deadline", Value::time_limit)?.unwrap_or(defaults.deadline),
        merge_window: table.get("merge_window", count_up_to(10_000))?.unwrap_or(defaults.merge_window),
        merge_limit: table.get("merge_limit", count_up_to(1_000_000))?.unwrap_or(defaults.merge_limit),
        order: table.get("order", |value| value.choice(&orders))?.unwrap_or_default(),
        holder_fields: table.get("holder_fields", holder_fields)?.unwrap_or_default(),
        sort_limit: table.get("sort_limit", count_up_to(100_000))?.unwrap_or(defaults.sort_limit),
        prefer: prefer.unwrap_or_default(),
        accounts: table.get("accounts", |value| references(value, "account", accounts))?,
        addresses: table.get("addresses", Value::networks)?,
        record_charset: table.get("record_charset", Value::output_charset)?,
        client_charset: table.get("client_charset", Value::charset)?.unwrap_or_default(),
        oclc_defaults: table.get("oclc_defaults", Value::flag)?.unwrap_or_default(),
    };
    table.finish().map(|()| database)
}

fn holder_fields(list: &Value) -> Result<Vec<HolderField>> {
    let tags = [("999", HolderField::Marc999), ("924", HolderField::Marc924)];
    let expected = "a list of the tags \"999\" and \"924\", in quotes";
    let fields = list.list(|tag| tag.choice(&tags).map_err(|_| tag.must_be(expected, "[\"999\"]")))?;
    Ok(fields.into_iter().unique().collect())
}

/// Reads a list in which every name must be one of `known`, and may appear only once.
fn references(list: &Value, kind: &str, known: &[&str]) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for name in list.list(Value::name)? {
        if names.contains(&name.text) {
            return Err(Problem::new(name.at, format!("`{}` is listed twice", name.text), "list it once"));
        }
        names.push(name.check_known(kind, known)?);
    }
    Ok(names)
}

pub(super) fn account(mut table: Table) -> Result<Account> {
    const MAKE_A_HASH: &str =
        "run `zunion hash-password`, and give what it prints as password_hash = \"$argon2id$…\"";
    if table.has("password") {
        return Err(Problem::new(table.position("password"), "an account takes no `password`", MAKE_A_HASH));
    }
    let hash = table.require("password_hash", "\"$argon2id$…\", from `zunion hash-password`")?;
    let hash_text = hash.as_str()?.trim();
    if !is_argon2(hash_text) {
        return Err(Problem::new(hash.at, "`password_hash` is not a whole argon2 hash", MAKE_A_HASH));
    }
    let may_update_at = table.position("may_update");
    let account = Account {
        password_hash: Secret::new(hash_text),
        institution: table.get("institution", Value::name)?.map(|code| code.text),
        may_update: table.get("may_update", Value::flag)?.unwrap_or_default(),
        record_charset: table.get("record_charset", Value::output_charset)?,
        oclc_defaults: table.get("oclc_defaults", Value::flag)?.unwrap_or_default(),
        location: table.get("location", Value::text)?,
        region: table.get("region", Value::text)?,
    };
    table.finish()?;
    if account.may_update && account.institution.is_none() {
        let fix = "add institution = \"…\": the code of the library whose holdings it sets";
        return Err(Problem::new(may_update_at, "an account that may update needs an `institution`", fix));
    }
    Ok(account)
}

fn is_argon2(text: &str) -> bool {
    PasswordHash::new(text).is_ok_and(|hash| {
        hash.hash.is_some()
            && Algorithm::new(hash.algorithm.as_str()).is_ok()
            && Params::try_from(&hash).is_ok()
    })
}
