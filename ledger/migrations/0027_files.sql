-- Results that last: a job's text, and copies of its files.

ALTER TABLE job ADD output jsonb, ADD has_files boolean, ADD is_erased boolean;
COMMENT ON COLUMN job.output IS 'The text or data that its model returned.';
COMMENT ON COLUMN job.has_files IS
    'Its results are the rows of file. Then result_urls has their sources, with null for one that came inline.';
COMMENT ON COLUMN job.is_erased IS 'Its owner has been erased, so nothing that its task makes or says is kept.';

CREATE TYPE file_state AS ENUM ('wanted', 'kept', 'missing', 'abandoned');

CREATE TABLE file (
    id           uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    job          uuid NOT NULL,
    wanted_at    timestamptz NOT NULL,
    copied_at    timestamptz,
    bytes        bigint,
    place        integer NOT NULL,
    state        file_state NOT NULL DEFAULT 'wanted',
    is_preview   boolean NOT NULL,
    is_awaited   boolean NOT NULL DEFAULT true,
    was_absent   boolean NOT NULL DEFAULT false,
    source_url   text,
    content_type text,
    extension    text,
    error        text,
    content      bytea,
    UNIQUE (job, place)
);
CREATE INDEX file_by_age ON file (copied_at) WHERE state = 'kept';
CREATE INDEX file_overdue ON file (state) WHERE state = 'wanted' AND error IS NOT NULL;
CREATE INDEX file_abandoned ON file (wanted_at) WHERE state = 'abandoned';
COMMENT ON TABLE file IS
    'One of a job''s files. The store has it under its id, and has nothing that lacks a row or a timer.';
COMMENT ON COLUMN file.is_awaited IS 'Its job does not end before it is copied, or its time is up.';
COMMENT ON COLUMN file.was_absent IS 'The provider has said once that it is not there.';
COMMENT ON COLUMN file.error IS 'Why the last try at copying it failed.';
COMMENT ON COLUMN file.content IS 'Of one that came inline, until the store has it.';

CREATE TABLE inline_piece (
    task         text COLLATE "C" NOT NULL,
    place        integer NOT NULL,
    start        integer NOT NULL,
    file_bytes   integer NOT NULL,
    is_preview   boolean NOT NULL,
    content_type text NOT NULL,
    content      bytea NOT NULL,
    PRIMARY KEY (task, place, start)
);
COMMENT ON TABLE inline_piece IS 'A piece of a file that came within a report, until the report is applied.';

-- Pictures and sound do not compress.
ALTER TABLE file ALTER content SET STORAGE EXTERNAL;
ALTER TABLE inline_piece ALTER content SET STORAGE EXTERNAL;

CREATE TABLE file_store (
    only_row  boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    is_on     boolean NOT NULL DEFAULT false,
    retention interval,
    link_base text,
    link_key  uuid NOT NULL DEFAULT gen_random_uuid(),
    fault     text
);
INSERT INTO file_store DEFAULT VALUES;
COMMENT ON TABLE file_store IS 'What the daemons have been told about keeping files.';
COMMENT ON COLUMN file_store.retention IS 'NULL keeps them for ever.';
COMMENT ON COLUMN file_store.link_base IS 'What links start with.';
COMMENT ON COLUMN file_store.link_key IS 'Signs the links. A new one ends all that have been given out.';
COMMENT ON COLUMN file_store.fault IS 'Why the store did not take the last file.';
