-- Times are milliseconds since 1970. `key` is a digest of the request, and `member` of the target's settings.
PRAGMA application_id = 1515540035;

CREATE TABLE answers (
    key BLOB PRIMARY KEY,
    member BLOB NOT NULL,
    hits INTEGER, -- NULL where the member gave no count
    entries TEXT NOT NULL, -- JSON: for each position, a record's id or a diagnostic
    fetched_at INTEGER NOT NULL
);
CREATE INDEX answers_by_age ON answers (fetched_at);

CREATE TABLE records (
    number INTEGER PRIMARY KEY,
    id BLOB NOT NULL UNIQUE,
    member BLOB NOT NULL,
    local_number TEXT,
    marc TEXT NOT NULL, -- MARC-in-JSON, without item fields
    fetched_at INTEGER NOT NULL
);
CREATE INDEX records_by_age ON records (fetched_at);

CREATE TABLE holdings (
    record INTEGER PRIMARY KEY REFERENCES records ON DELETE CASCADE,
    locations TEXT NOT NULL, -- JSON, with each copy's circulation
    fetched_at INTEGER NOT NULL,
    as_of INTEGER NOT NULL
);

CREATE TABLE identifiers (
    record INTEGER NOT NULL REFERENCES records ON DELETE CASCADE,
    identifier TEXT NOT NULL,
    PRIMARY KEY (record, identifier)
) WITHOUT ROWID;
CREATE INDEX records_by_identifier ON identifiers (identifier);

-- A running broker watches this count, and empties its memory cache when the count changes.
CREATE TABLE purges (count INTEGER NOT NULL);
INSERT INTO purges VALUES (0);
