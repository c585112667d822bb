-- What a line of a user's history says.

-- NULL if the catalog has no wording for the entry's reason, or one that needs a value which this entry lacks.
CREATE OR REPLACE FUNCTION catalog_line(p entry, p_locale text) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_line   text := catalog_text('history', p.reason, p_locale);
    v_plan   text;
    v_values jsonb;
BEGIN
    IF v_line IS NULL THEN
        RETURN NULL;
    END IF;
    -- A plan's grant has the plan as its note. Other notes are not for users.
    v_plan := (SELECT id FROM wording WHERE (section, id) = ('plans', p.note)
                                        AND p.reason IN ('monthly_reset', 'plan_upgrade', 'trial'));
    v_values := jsonb_strip_nulls(jsonb_build_object(
        'subject', p.subject, 'operation', shown_name('operations', p.operation, p_locale),
        'plan', shown_name('plans', v_plan, p_locale), 'plan_id', v_plan));
    RETURN CASE WHEN v_values ?& ARRAY(SELECT field[1] FROM regexp_matches(v_line, '\{\{(\w+)\}\}', 'g') AS field)
                THEN filled(v_line, v_values) END;
END $$;

CREATE OR REPLACE FUNCTION entry_in_words(p entry, p_locale text) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT coalesce(catalog_line(p, p_locale), concat_ws(': ',
        CASE WHEN p.kind <> 'charge'
             THEN coalesce(our_words() #>> ARRAY[p_locale, 'reasons', p.reason],
                           shown_name('awards', p.reason, p_locale)) END,
        shown_name('operations', p.operation, p_locale)))
$$;
