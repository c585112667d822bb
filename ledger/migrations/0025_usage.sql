-- Rates for images, and telling the operator of what was used and has no price.

CREATE TABLE unpriced_use (
    operation       text COLLATE "C" NOT NULL,
    model           text COLLATE "C" NOT NULL,
    param           text COLLATE "C" NOT NULL,
    catalog_version bigint NOT NULL,
    since           timestamptz NOT NULL,
    PRIMARY KEY (operation, model, param)
);
COMMENT ON TABLE unpriced_use IS 'What was used and had no price. The operator is told once for each catalog.';
COMMENT ON COLUMN unpriced_use.model IS 'Empty for a use that named none.';

UPDATE job SET pricing = pricing - 'audio' || jsonb_build_object('media', pricing -> 'audio')
WHERE NOT has_verdict AND pricing ? 'audio';
UPDATE operation SET pricing = pricing - 'audio' || jsonb_build_object('media', pricing -> 'audio')
WHERE pricing ? 'audio';
