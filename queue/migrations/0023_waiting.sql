-- Each kind of timer gets a line of its own, and the clock remembers a jump.

DROP INDEX timer_lane_due_at_idx;
CREATE INDEX timer_line_due_at_idx ON timer ((coalesce(nullif(lane, 'sql'), kind)), due_at);

ALTER TABLE clock ADD jump interval NOT NULL DEFAULT '0', ADD doubted tstzrange NOT NULL DEFAULT 'empty';
COMMENT ON COLUMN clock.jump IS 'How far a daemon last saw the server''s clock jump.';
COMMENT ON COLUMN clock.doubted IS 'While the server''s clock reads a time in this range, the jump is taken off.';
