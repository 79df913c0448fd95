-- Format 2 of records.db. A released format never changes; a later one is a further file.
-- format1.rs fills these tables from those of format 1, which are renamed here, and then drops those.

DROP TABLE store;
DROP TABLE variants;
DROP TABLE blocks;
DROP TABLE unindexed;
DROP TABLE unmatched;
ALTER TABLE members RENAME TO members1;
ALTER TABLE records RENAME TO records1;
DROP INDEX records_by_identifier;
DROP INDEX records_by_local_number;
DROP INDEX records_by_variant;

CREATE TABLE store (
    -- Identifies the matching rules that made the publications. NULL if they are yet to be made.
    rules INTEGER,
    -- JSON: a fingerprint of the operator's decisions that made them, and the local numbers that those name.
    decisions TEXT,
    -- The highest id that a record has had.
    last_record INTEGER NOT NULL,
    -- How many publications have records.
    publications INTEGER NOT NULL
);
INSERT INTO store VALUES (NULL, NULL, 0, 0);

CREATE TABLE members (
    id INTEGER PRIMARY KEY,
    -- NULL once the member is forgotten. Its row stays, since publications name it as a former holder.
    name TEXT UNIQUE,
    -- A digest of the feed's address or the export's path, by which a renamed member is recognised.
    source TEXT,
    institution TEXT NOT NULL DEFAULT '',
    -- A digest of the profile whose rules on hidden data the stored records have passed.
    profile TEXT,
    -- JSON: how far the member's harvests had got when they were last published, and how far they have got since.
    progress TEXT,
    staged_progress TEXT,
    -- The member's records with this id or a higher one are staged: no publication has them yet.
    staged_from INTEGER,
    -- How many of its records are in publications.
    records INTEGER NOT NULL DEFAULT 0,
    -- When it was first missing from the configuration, in milliseconds since 1970.
    absent_since INTEGER
);

-- One version of what a member's source has under an identifier. A change is a new row.
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    member INTEGER NOT NULL,
    identifier TEXT NOT NULL,
    -- The row that this one replaces when it is published.
    replaces INTEGER,
    -- 0 shown, 1 hidden, 2 unreadable, 3 left out, 4 deleted. Only a staged row is deleted, and only a shown one has contents.
    state INTEGER NOT NULL,
    -- What the source's reader needs later.
    note BLOB NOT NULL,
    -- The rule that hides it, or else its problems as record/problem.rs writes them.
    problem TEXT,
    -- The id of the identifier's first row, which orders the member's records.
    position INTEGER NOT NULL,
    -- When its circulation statuses were true, in milliseconds since 1970.
    as_of INTEGER NOT NULL,
    local_number TEXT,
    -- Digests of its contents, and of all in them that a loan does not change.
    digest INTEGER NOT NULL,
    text_digest INTEGER NOT NULL,
    is_holder INTEGER NOT NULL,
    -- What matching makes of it. The blocking keys take eight bytes each.
    fullness INTEGER NOT NULL,
    fingerprint INTEGER NOT NULL,
    keys BLOB NOT NULL,
    -- Where its export or feed last had it. NULL if it is hidden, or has not been read since format 1.
    place TEXT,
    -- When this version was received, in milliseconds since 1970.
    received INTEGER NOT NULL
);
CREATE INDEX records_by_identifier ON records (member, identifier);

-- The table contents (id, content) stays, with each content as record/encoding.rs writes it.

CREATE TABLE publications (
    -- Lower numbers are older.
    number INTEGER PRIMARY KEY,
    uuid BLOB NOT NULL UNIQUE,
    -- The place of its last change in the change log.
    sequence INTEGER NOT NULL UNIQUE,
    -- The publication that it was merged into.
    successor INTEGER,
    -- The lowest number among the publications that matching links it to, if there are any.
    neighbourhood INTEGER,
    -- As store/publications.rs writes them: its records, none if it is merged or gone, and the members that ever held it.
    content BLOB NOT NULL
);
CREATE INDEX publications_by_neighbourhood ON publications (neighbourhood) WHERE neighbourhood IS NOT NULL;

CREATE TABLE placements (record INTEGER PRIMARY KEY, publication INTEGER NOT NULL);

-- The last records of the publications that are gone, so that one that comes back has its identifier again.
CREATE TABLE former_records (
    id INTEGER PRIMARY KEY,
    fingerprint INTEGER NOT NULL,
    publication INTEGER NOT NULL,
    UNIQUE (fingerprint, publication)
);

-- Each transaction that added to the change log.
CREATE TABLE commits (
    -- The last entry that it added.
    sequence INTEGER PRIMARY KEY,
    -- A random number, by which a search index knows that it follows this log.
    token INTEGER NOT NULL,
    -- In milliseconds since 1970. It never decreases.
    at INTEGER NOT NULL
);

-- Each name under which clients can harvest the catalogue, in lower case.
CREATE TABLE feeds (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    -- JSON, as feed/memberships.rs writes it: the members that it has had, and when.
    memberships TEXT NOT NULL
);

-- The last entry of the history of Z39.50 Updates that the change log has.
CREATE TABLE logged_updates (position INTEGER NOT NULL, mark INTEGER NOT NULL);
INSERT INTO logged_updates VALUES (0, 0);

-- In a replica, one row: the commit in PostgreSQL that the other tables equal.
CREATE TABLE shared_commit (version INTEGER NOT NULL, token INTEGER NOT NULL);
