-- Format 2 keeps each response in one row: a row and index entries for each record cost more CPU
-- than the search that fetched them. format1.rs copies the old tables' content and drops them.
ALTER TABLE answers RENAME TO format1_answers;
DROP INDEX answers_by_age;

-- Times are milliseconds since 1970. `key` is a digest of the request, and `member` of the target's settings.
CREATE TABLE answers (
    key BLOB PRIMARY KEY,
    member BLOB NOT NULL,
    fetched_at INTEGER NOT NULL,
    records INTEGER NOT NULL, -- how many records the body has
    record_keys BLOB NOT NULL, -- see record_key.rs; before the body, so that a scan need not read the body
    body BLOB NOT NULL -- see encoding.rs
);
CREATE INDEX answers_by_age ON answers (fetched_at);
CREATE INDEX answers_by_member ON answers (member, fetched_at, records);
