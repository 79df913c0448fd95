//! Resolves a client's database names to a [`Scope`], and checks that the client may use it.

use std::sync::Arc;

use zunion_schema::diagnostic::{Condition, Diagnostic};

use super::scope::{Client, Scope};
use super::state::Federation;
use crate::targets::Member;

const MAX_DATABASES: usize = 100;

impl Federation {
    /// This is the only way to get a [`Scope`], and so the one place where access is checked.
    pub fn resolve(&self, names: &[impl AsRef<str>], client: &Client) -> Result<Arc<Scope>, Diagnostic> {
        if names.len() > MAX_DATABASES {
            return Err(Condition::TOO_MANY_DATABASES.with(MAX_DATABASES));
        }
        let mut scopes: Vec<Arc<Scope>> = Vec::new();
        for name in names {
            let scope = self.directory.find(name.as_ref(), client)?;
            if !scopes.iter().any(|known| Arc::ptr_eq(known, scope)) {
                scopes.push(scope.clone());
            }
        }
        match scopes.as_slice() {
            [] => Err(Condition::NO_SUCH_DATABASE.with("no database was named")),
            [only] => Ok(only.clone()),
            [first, others @ ..] => Ok(Arc::new(Scope::join(first, others))),
        }
    }

    /// Checks that a client may still use a scope from before a reload: each of its members must
    /// still be open to the client, or be gone from the configuration.
    pub fn recheck_access(&self, scope: &Scope, client: &Client) -> Result<(), Diagnostic> {
        let current = self.resolve(&scope.names, client)?;
        if std::ptr::eq(&*current, scope) {
            return Ok(());
        }
        for member in scope.members.iter().filter_map(|old| self.successor_of(old)) {
            if !self.scopes(client).any(|open| open.has_member(member)) {
                let cause = "the database's members have changed; search again";
                return Err(Condition::RESULT_SET_GONE.with(cause));
            }
        }
        Ok(())
    }

    /// The current member with `old`'s name or, after a rename, with its address and preferably its login.
    fn successor_of(&self, old: &Member) -> Option<&Arc<Member>> {
        let at_address =
            || self.members.values().filter(|new| new.settings.endpoint == old.settings.endpoint);
        self.members
            .get(&old.name)
            .or_else(|| at_address().find(|new| new.settings.login == old.settings.login))
            .or_else(|| at_address().next())
    }

    /// Every scope that the client may use: the virtual databases, then each member alone.
    pub fn scopes<'a>(&'a self, client: &'a Client) -> impl Iterator<Item = &'a Arc<Scope>> {
        self.directory.names().filter_map(|name| self.directory.find(name, client).ok())
    }
}
