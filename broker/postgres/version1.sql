-- Format 1 of the replicas' database. A released format never changes; a later one is a further file.
-- A new format of records.db needs a new format here too, since catalogue_blocks holds that file's rows.

-- The rows of the catalogue's tables (catalogue/store/version2.sql), as catalogue/mirror/blocks.rs groups and writes them.
CREATE TABLE catalogue_blocks (
    store_table text COLLATE "C",
    number bigint,
    -- The commit that last changed it. A block whose rows are all deleted stays, so that replicas learn of that.
    version bigint NOT NULL,
    content bytea NOT NULL,
    PRIMARY KEY (store_table, number)
);
-- The content is compressed already.
ALTER TABLE catalogue_blocks ALTER content SET STORAGE EXTERNAL;
CREATE INDEX catalogue_blocks_by_version ON catalogue_blocks (version);

-- The latest transactions on catalogue_blocks.
CREATE TABLE catalogue_commits (
    version bigint PRIMARY KEY,
    -- A random number. It tells this commit from another that got the same version after a backup was restored.
    token bigint NOT NULL,
    -- Whether the catalogue has ever had a publication.
    has_publications boolean NOT NULL
);

-- What the harvesting replica tells the others. It has one row.
CREATE TABLE catalogue_state (
    harvester text,
    -- JSON: the settings that the catalogue is made with. They have applied since adopted_at.
    settings text,
    adopted_at timestamptz NOT NULL DEFAULT '-infinity',
    -- Every change with an earlier date is committed. In milliseconds since 1970.
    settled_at bigint NOT NULL DEFAULT 0,
    -- JSON: the members whose harvests are failing.
    failures text NOT NULL DEFAULT '{}',
    -- JSON: the records that match decisions are about, and a random number that changes with them.
    decided_records text NOT NULL DEFAULT '{"decisions": []}',
    decided_token bigint NOT NULL DEFAULT 0
);
INSERT INTO catalogue_state DEFAULT VALUES;

CREATE TABLE replicas (
    -- Its host and its catalogue's directory.
    name text PRIMARY KEY,
    -- As in catalogue_state, and when they last changed or were reloaded.
    settings text NOT NULL,
    configured_at timestamptz NOT NULL,
    -- After this, a replica that has stopped no longer keeps the others from adopting new settings.
    counts_until timestamptz NOT NULL
);

-- What `zunion harvest` asks of the harvesting replica, and what that has reported. Both are JSON.
CREATE TABLE harvest_requests (
    id bigint PRIMARY KEY,
    request text NOT NULL,
    -- The process id of the session that held the lock on harvesting when the request was made.
    harvester integer NOT NULL,
    -- NULL until the request is taken up.
    events text
);

-- The holdings that cataloguers have set or removed. The columns are those of updates/entry.rs.
CREATE TABLE updates (
    id bigint GENERATED ALWAYS AS IDENTITY,
    -- NULL for an entry that was imported as lost.
    position bigint UNIQUE CHECK (position > 0),
    mark bigint PRIMARY KEY,
    milliseconds bigint NOT NULL,
    action text NOT NULL CHECK (action IN ('set', 'remove')),
    oclc_number bigint NOT NULL CHECK (oclc_number > 0),
    institution text NOT NULL CHECK (institution <> ''),
    account text NOT NULL,
    address text NOT NULL,
    database_name text NOT NULL,
    forwarded_to text
);

-- It has one row, whose lock makes updates commit in the order of their positions.
CREATE TABLE updates_history (
    -- A random number, which a restored backup keeps and a new database does not.
    id bigint NOT NULL,
    length bigint NOT NULL
);
INSERT INTO updates_history VALUES (1 + floor(random() * 1e15), 0);
