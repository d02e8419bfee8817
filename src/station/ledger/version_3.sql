-- What version 3 adds to version_2.sql.

-- Of a high target against its orbit, two-way, with its standard error. Null in a result of an earlier version.
ALTER TABLE figures ADD COLUMN range_bias_ps REAL;
ALTER TABLE figures ADD COLUMN range_bias_sigma_ps REAL;
ALTER TABLE figures ADD COLUMN pressure_hpa REAL;

-- The delays from the ground calibration shots that have been in the inbox. `fields` are those of a 40 record, from the count on.
CREATE TABLE calibrations (time_s REAL NOT NULL, channel INTEGER NOT NULL, fields TEXT NOT NULL, input TEXT NOT NULL, PRIMARY KEY (time_s, channel));

-- What an operator has decided on a pass. It is found by the pass and its ranges, whatever becomes of the files.
CREATE TABLE decisions (
    id INTEGER PRIMARY KEY,
    station INTEGER NOT NULL,
    target TEXT NOT NULL COLLATE NOCASE,
    from_s REAL NOT NULL,
    to_s REAL NOT NULL,
    start TEXT NOT NULL,
    -- One [[pass]] table of an edits file.
    edits TEXT NOT NULL,
    origin TEXT NOT NULL CHECK (origin IN ('page', 'command', 'file')),
    -- The input whose edits file has it too. Null once that input has gone.
    input TEXT,
    made_s REAL NOT NULL,
    -- It waits until then. It is new until the pass has been processed with it.
    due_s REAL NOT NULL,
    stage TEXT NOT NULL CHECK (stage IN ('waiting', 'new', 'applied', 'undone')),
    -- The later decision of the review page that took its place.
    replaced_by INTEGER REFERENCES decisions,
    -- Why it could not be written to the edits file.
    fault TEXT
);
CREATE INDEX decisions_by_time ON decisions (station, target, from_s);
CREATE INDEX decisions_by_input ON decisions (input);
CREATE INDEX decisions_by_origin ON decisions (origin, made_s);
CREATE INDEX waiting_decisions ON decisions (due_s) WHERE stage = 'waiting';

-- An edits file that is unread or unclear, and a pass that it may be of. Null stands for any.
CREATE TABLE doubts (cause TEXT NOT NULL, is_fault INTEGER NOT NULL, station INTEGER, target TEXT COLLATE NOCASE, from_s REAL, to_s REAL);

-- The pass as a decision names it: a [[pass]] table with its `data` and `ranges`. Null in a result of an earlier version.
ALTER TABLE results ADD COLUMN seen TEXT;
-- If the pass ended in the future by the computer's clock: that end, as from_s counts.
ALTER TABLE results ADD COLUMN retry_s REAL;
CREATE INDEX early_results ON results (retry_s) WHERE retry_s NOT NULL;
-- The digest of the input as it was when it had this block.
ALTER TABLE blocks ADD COLUMN input_sha256 TEXT;

-- The attempts that were begun, the time of the last, and those that never ended, which may have arrived.
ALTER TABLE sendings ADD COLUMN attempt_count INTEGER NOT NULL DEFAULT 0;
ALTER TABLE sendings ADD COLUMN tried_s REAL NOT NULL DEFAULT 0;
ALTER TABLE sendings ADD COLUMN open_attempts INTEGER NOT NULL DEFAULT 0;
-- Whether it was unsent in a ledger that was taken back into use from a backup.
ALTER TABLE sendings ADD COLUMN is_stopped INTEGER NOT NULL DEFAULT 0;
UPDATE sendings SET attempt_count = (SELECT count(*) FROM attempts WHERE sending = id);

-- The inputs whose passes wait for a segment, deflated and in parts. One stands in for its input once that has gone.
CREATE TABLE copies (name TEXT PRIMARY KEY, input TEXT NOT NULL, stamp TEXT NOT NULL, is_standing_in INTEGER NOT NULL);
CREATE TABLE copy_parts (id INTEGER PRIMARY KEY, name TEXT NOT NULL, bytes BLOB NOT NULL);

-- A count of the results, the decisions and the files that went out, and the end of the latest pass. Marks outside the
-- ledger repeat it, so that a lost or an old ledger is noticed.
CREATE TABLE progress (count INTEGER NOT NULL, until_s REAL NOT NULL);
INSERT INTO progress
SELECT count(*) + (SELECT count(*) FROM sendings WHERE state = 'sent'), coalesce(max(to_s), 0) FROM results;

-- The days whose full rate may have to be gathered again.
CREATE TABLE touched_days (day TEXT PRIMARY KEY);
INSERT INTO touched_days SELECT DISTINCT day FROM day_parts JOIN results ON result = id WHERE is_gathered IS NOT is_wanted;

CREATE INDEX present_inputs ON inputs (path, stamp) WHERE stamp NOT NULL;
CREATE INDEX faulty_inputs ON inputs (path) WHERE error NOT NULL AND stamp NOT NULL;
CREATE INDEX sources_by_result ON sources (result);
CREATE INDEX sources_by_input ON sources (input);
CREATE INDEX sendings_by_day ON sendings (day);
CREATE INDEX untold_rejections ON results (id) WHERE is_current AND state = 'rejected' AND NOT is_told;

-- A rejection that no edits file in the inbox gives is kept until `slrnp retry`. The others are read again.
INSERT INTO decisions
SELECT NULL, station, target, from_s, to_s, start, 'rejected = true', 'command', NULL, made_s, made_s, 'applied', NULL, NULL
FROM results WHERE is_current AND state = 'rejected'
    AND NOT EXISTS (SELECT 1 FROM sources JOIN inputs ON input = path WHERE result = id AND stamp NOT NULL);
UPDATE inputs SET stamp = '' WHERE stamp LIKE '% % %' OR stamp NOT NULL AND path LIKE '%.edits.toml';

CREATE TRIGGER count_result AFTER INSERT ON results
BEGIN UPDATE progress SET count = count + 1, until_s = max(until_s, new.to_s); END;
CREATE TRIGGER count_decision AFTER INSERT ON decisions
BEGIN UPDATE progress SET count = count + 1; END;
CREATE TRIGGER count_sending AFTER UPDATE OF state ON sendings WHEN new.state = 'sent'
BEGIN UPDATE progress SET count = count + 1; END;
CREATE TRIGGER touch_by_part AFTER INSERT ON day_parts
BEGIN INSERT OR IGNORE INTO touched_days VALUES (new.day); END;
CREATE TRIGGER touch_by_gathering AFTER UPDATE OF is_gathered ON day_parts WHEN new.is_gathered IS NULL
BEGIN INSERT OR IGNORE INTO touched_days VALUES (new.day); END;
CREATE TRIGGER touch_by_result AFTER UPDATE OF is_wanted ON results WHEN new.is_wanted != old.is_wanted
BEGIN INSERT OR IGNORE INTO touched_days SELECT day FROM day_parts WHERE result = new.id; END;
