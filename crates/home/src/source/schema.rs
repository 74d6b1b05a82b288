//! Where a server keeps accounts and follows. The queries, the check of the columns and the grants all
//! come from this one description, so they cannot drift apart.

/// In these pieces of SQL, `a` is an account, `u` her row in [`Schema::logins`], and `f` a follow.
pub(super) struct Schema {
    pub accounts: &'static str,
    /// An account's handle. `{domain}` stands for the home's own.
    pub handle: &'static str,
    pub is_local: &'static str,
    /// The columns that those two read, beside `id`.
    pub name_columns: [&'static str; 2],
    /// The table that holds a row for each `account_id` that can sign in.
    pub logins: Option<&'static str>,
    pub follows: &'static str,
    pub follower: &'static str,
    pub followed: &'static str,
    /// What sets an accepted follow apart, where requests share its table.
    pub accepted: Option<Rule>,
    /// What must hold for an account to take part.
    pub rules: &'static [Rule],
}

/// A test of one column, for which `{}` stands.
pub(super) struct Rule {
    pub column: Column,
    pub test: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Column {
    pub table: &'static str,
    pub name: &'static str,
    /// Only some versions have it. Where it exists, it must be read.
    pub optional: bool,
}

impl Rule {
    pub(super) const fn new(table: &'static str, name: &'static str, test: &'static str) -> Self {
        Self { column: Column { table, name, optional: false }, test }
    }

    pub(super) const fn optional(mut self) -> Self {
        self.column.optional = true;
        self
    }

    fn sql(&self, alias: &str) -> String {
        format!("({})", self.test.replace("{}", &format!("{alias}.\"{}\"", self.column.name)))
    }
}

/// Which end of a follow has agreed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Follower,
    Followed,
}

impl Schema {
    pub(super) fn tables(&self) -> impl Iterator<Item = &'static str> {
        [self.accounts, self.follows].into_iter().chain(self.logins)
    }

    /// Every column that is read.
    pub(super) fn columns(&self) -> Vec<Column> {
        let [first, second] = self.name_columns;
        let keys = ["id", first, second].map(|name| (self.accounts, name)).into_iter();
        keys.chain([self.follower, self.followed].map(|name| (self.follows, name)))
            .chain(self.logins.map(|table| (table, "account_id")))
            .map(|(table, name)| Column { table, name, optional: false })
            .chain(self.accepted.iter().chain(self.rules).map(|rule| rule.column))
            .collect()
    }

    /// SQL that lets `role` read those columns and nothing else. It can be run again.
    pub(super) fn grants(&self, role: &str) -> String {
        let unless = |error, sql| format!("DO $$ BEGIN {sql}; EXCEPTION WHEN {error} THEN NULL; END $$;\n");
        let mut sql = unless("duplicate_object", format!("CREATE ROLE \"{role}\" LOGIN"));
        sql += &format!(
            "DO $$ BEGIN EXECUTE format('GRANT CONNECT ON DATABASE %I TO \"{role}\"', current_database()); END $$;\n\
             GRANT USAGE ON SCHEMA public TO \"{role}\";\n"
        );
        let grant = |table, names| format!("GRANT SELECT ({names}) ON \"{table}\" TO \"{role}\"");
        let (optional, required): (Vec<_>, Vec<_>) = self.columns().into_iter().partition(|it| it.optional);
        for table in self.tables() {
            let names = required.iter().filter(|it| it.table == table).map(|it| format!("\"{}\"", it.name));
            sql += &(grant(table, names.collect::<Vec<_>>().join(", ")) + ";\n");
        }
        for column in optional {
            sql += &unless("undefined_column", grant(column.table, format!("\"{}\"", column.name)));
        }
        sql
    }
}

/// The queries for one database. Values stand in their text, for a pooler may not keep a prepared statement.
/// SQLite joins in the order of `CROSS JOIN`, and PostgreSQL as it sees fit.
pub(super) struct Queries {
    schema: &'static Schema,
    handle: String,
    accepted: String,
    may_take_part: String,
}

impl Queries {
    /// `present` are the schema's columns that this database has.
    pub(super) fn new(schema: &'static Schema, domain: &str, present: &[Column]) -> Self {
        let rules = schema.rules.iter().filter(|rule| present.contains(&rule.column));
        let tests = rules.map(|rule| rule.sql(if rule.column.table == schema.accounts { "a" } else { "u" }));
        Self {
            schema,
            handle: schema.handle.replace("{domain}", domain),
            accepted: schema.accepted.as_ref().map_or("TRUE".into(), |rule| rule.sql("f")),
            may_take_part: tests.collect::<Vec<_>>().join(" AND "),
        }
    }

    /// The id of the local account `name`, which is in lower case.
    pub(super) fn account(&self, name: &str) -> String {
        let Schema { accounts, is_local, name_columns: [column, _], .. } = self.schema;
        format!(
            "SELECT CAST(a.id AS TEXT) FROM \"{accounts}\" a WHERE {is_local} AND lower(a.\"{column}\") = {}",
            literal(name)
        )
    }

    /// The id of each local follower of the account `consent`, with her handle if she may take part.
    pub(super) fn agreed(&self, consent: &str) -> String {
        let Self { handle, accepted, may_take_part, .. } = self;
        let Schema { accounts, is_local, logins, follows, follower, followed, .. } = self.schema;
        let logins = logins.map(|table| format!("LEFT JOIN \"{table}\" u ON u.account_id = a.id"));
        let (logins, consent) = (logins.unwrap_or_default(), literal(consent));
        format!(
            "SELECT CAST(a.id AS TEXT), CASE WHEN {may_take_part} THEN {handle} END \
             FROM \"{follows}\" f CROSS JOIN \"{accounts}\" a {logins} \
             WHERE f.\"{followed}\" = {consent} AND {accepted} \
             AND a.id = f.\"{follower}\" AND a.id <> {consent} AND {is_local}"
        )
    }

    /// For each follow with one of `ids` at its `end`: that id, and the handle at the other end.
    ///
    /// Nothing is sorted or gathered, so no list can be too long. The ids are listed, for PostgreSQL
    /// would expect a subquery to give a handful, and then look up each of millions of follows by itself.
    pub(super) fn follows<'a>(&self, ids: impl Iterator<Item = &'a String>, end: End) -> String {
        let Self { handle, accepted, .. } = self;
        let Schema { accounts, follows, follower, followed, .. } = self.schema;
        let (near, far) = if end == End::Follower { (follower, followed) } else { (followed, follower) };
        let ids: String = ids.map(|id| literal(id) + ",").collect();
        format!(
            "SELECT CAST(f.\"{near}\" AS TEXT), {handle} FROM \"{follows}\" f CROSS JOIN \"{accounts}\" a \
             WHERE f.\"{near}\" IN ({ids}NULL) AND a.id = f.\"{far}\" AND {accepted}"
        )
    }
}

fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
