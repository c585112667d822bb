-- What /api says to people, in their language.

CREATE OR REPLACE FUNCTION user_locale(p_request jsonb) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT locale_of(p_request ->> 'user')
$$;

-- ledger/catalog/wording.c lists those that a catalog may word its own way.
CREATE OR REPLACE FUNCTION our_message(p_key text, p_locale text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE p_locale WHEN 'es' THEN es ELSE en END
    FROM (VALUES
        ('insufficient_credits',
         'Not enough credits: this takes {{credits_required}} and you have {{credits_available}}.',
         'No tienes créditos suficientes: necesitas {{credits_required}} y tienes {{credits_available}}.'),
        ('quota_exceeded', 'You have reached your plan''s limit of {{quota}} ({{limit}}).',
                           'Has alcanzado el límite de {{quota}} de tu plan ({{limit}}).'),
        ('lifetime_quota_exceeded',
         'You have reached your plan''s limit of {{quota}} ({{limit}}). For more, you need a higher plan.',
         'Has alcanzado el límite de {{quota}} de tu plan ({{limit}}). Para seguir, necesitas un plan superior.'),
        ('member_limit_reached', 'This would pass your limit of {{limit}} credits a month.',
                                 'Esto superaría tu límite de {{limit}} créditos al mes.'),
        ('account_frozen', 'Your account is on hold. Please contact support.',
                           'Tu cuenta está bloqueada. Escribe a soporte.'),
        ('account_merged', 'Your credits have moved to the account that you signed up with.',
                           'Tus créditos han pasado a la cuenta con la que te registraste.'),
        ('no_organization', 'You do not belong to an organisation.', 'No perteneces a ninguna organización.'),
        ('sign_up_first', 'Sign up to use a code.', 'Regístrate para usar un código.'),
        ('sign_up_to_start', 'Sign up to try this.', 'Regístrate para probarlo.'),
        ('already_redeemed', 'You have already used this code.', 'Ya has usado este código.'),
        ('code_not_found', 'There is no such code.', 'Ese código no existe.'),
        ('code_not_offered', 'This code is not valid today.', 'Este código no es válido hoy.'),
        ('code_out_of_stock', 'This code has been used up.', 'Este código se ha agotado.'),
        ('code_rate_limited', 'Too many wrong codes. Try again in an hour.',
                              'Demasiados códigos incorrectos. Inténtalo de nuevo en una hora.'),
        ('rate_limited', 'Too many requests. Try again in a moment.',
                         'Demasiadas solicitudes. Inténtalo de nuevo en un momento.'),
        ('not_offered', 'This is not on offer today.', 'Esto no está disponible hoy.'),
        ('out_of_stock', 'This is sold out for this month.', 'Esto está agotado este mes.'),
        ('already_owned', 'You already have this.', 'Ya tienes esto.'),
        ('provider_off', 'This is not available right now.', 'Esto no está disponible ahora mismo.'),
        ('cancel_at_provider', 'Cancel this subscription where you pay for it.',
                               'Cancela esta suscripción donde la pagas.'),
        ('provider_refused',
         'Your subscription could not be canceled, and still runs. Try again, or contact support.',
         'No se pudo cancelar tu suscripción, que sigue activa. Inténtalo de nuevo o escribe a soporte.'),
        ('no_customer', 'You have not paid by card yet.', 'Todavía no has pagado con tarjeta.'),
        ('already_subscribed', 'You already have a subscription. Change it under billing.',
                               'Ya tienes una suscripción. Cámbiala en la facturación.'),
        ('owner_only', 'Only your organisation can change its billing.',
                       'Solo tu organización puede cambiar su facturación.'),
        ('invalid_request', '{{detail}}', 'El campo {{field}} no es válido.'),
        ('not_found', '{{detail}}', 'No se ha encontrado lo que buscas.'),
        ('other_refusal', '{{detail}}', 'No se ha podido hacer. Inténtalo de nuevo o escribe a soporte.'),
        ('canceled', 'Your subscription is canceled. It runs to the end of the paid period.',
                     'Tu suscripción se ha cancelado. Sigue activa hasta el final del periodo pagado.'),
        ('top_up_terms',
         'Whenever my spending leaves me with fewer than {{below}} credits, charge this card for {{credits}} more: '
         '{{price}} plus any tax, at most {{max_per_month}} times in a calendar month. I can switch this off on my '
         'account page.',
         'Cada vez que mi consumo me deje con menos de {{below}} créditos, cobrad en esta tarjeta {{credits}} más: '
         '{{price}} más impuestos, como mucho {{max_per_month}} veces por mes natural. Puedo desactivarlo en la '
         'página de mi cuenta.'),
        ('cannot_cancel', 'This job can no longer be canceled.', 'Este trabajo ya no se puede cancelar.'),
        ('input_refused_job',
         'The model could not use this input. Change it and try again. You were not charged.',
         'El modelo no ha podido usar estos datos. Cámbialos e inténtalo de nuevo. No se te ha cobrado.'),
        ('content_refused_job', 'This goes against the model''s content rules. You were not charged.',
                                'Esto incumple las normas de contenido del modelo. No se te ha cobrado.'),
        ('provider_failed_job', 'This could not be generated. You were not charged.',
                                'No se ha podido generar. No se te ha cobrado.'),
        ('provider_unavailable_job',
         'The service is not available right now. Try again later. You were not charged.',
         'El servicio no está disponible ahora mismo. Inténtalo más tarde. No se te ha cobrado.'),
        ('no_result_job', 'The model gave no result. You were not charged.',
                          'El modelo no ha dado ningún resultado. No se te ha cobrado.'),
        ('canceled_job', 'It was canceled. You were not charged.', 'Se ha cancelado. No se te ha cobrado.'),
        ('timed_out_job', 'It took too long, so your credits were given back.',
                          'Ha tardado demasiado, así que se te han devuelto los créditos.'),
        ('repeats_unlimited', 'Regenerations are free on your plan.',
                              'Las regeneraciones son gratuitas en tu plan.'),
        ('repeats_left', 'Free regenerations left: {{remaining}}.',
         'Regeneraciones gratuitas restantes: {{remaining}}.'),
        ('repeats_none', 'No free regenerations are left.', 'No quedan regeneraciones gratuitas.')
    ) AS message (key, en, es)
    WHERE key = p_key
$$;

-- As in a mail, {{name|text}} falls back on text, and what a value holds is never filled in its turn.
CREATE OR REPLACE FUNCTION filled(p_text text, p_values jsonb) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT string_agg(coalesce(p_values ->> part[1], part[2], part[3], ''), '')
    FROM regexp_matches(p_text, '\{\{([^{}|]*)(?:\|([^}]*))?\}\}|([^{]+|\{)', 'g') AS part
$$;

CREATE OR REPLACE FUNCTION say(p_locale text, p_key text, p_values jsonb DEFAULT '{}') RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT filled(coalesce(catalog_message(p_key, p_locale), our_message(p_key, p_locale)), p_values)
$$;

CREATE OR REPLACE FUNCTION reason_in_words(p_reason text, p_locale text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE p_locale WHEN 'es' THEN es ELSE en END
    FROM (VALUES
        ('promo', 'Welcome credits', 'Créditos de bienvenida'),
        ('purchase', 'Purchase', 'Compra'),
        ('tip', 'Ko-fi support', 'Apoyo en Ko-fi'),
        ('manual_grant', 'Adjustment', 'Ajuste'),
        ('refund', 'Refund', 'Reembolso'),
        ('reversal', 'Payment reversed', 'Pago devuelto'),
        ('reversal_undone', 'Payment restored', 'Pago restablecido'),
        ('expiry', 'Credits expired', 'Créditos caducados'),
        ('expiry_undone', 'Credits restored', 'Créditos restablecidos'),
        ('monthly_reset', 'Monthly credits', 'Créditos mensuales'),
        ('plan_upgrade', 'Plan upgrade', 'Mejora de plan'),
        ('trial', 'Trial credits', 'Créditos de prueba'),
        ('daily_credits', 'Daily credits', 'Créditos diarios'),
        ('promo_code', 'Promo code', 'Código promocional'),
        ('merge', 'Moved from your guest account', 'Traspaso desde tu cuenta de invitado'),
        ('spend_bonus', 'Bonus', 'Bonificación'),
        ('opening_balance', 'Opening balance', 'Saldo inicial')
    ) AS reason (key, en, es)
    WHERE key = p_reason
$$;

-- Some codes have a narrower message. It gives way to the catalog's wording of the plain one for a quota.
CREATE OR REPLACE FUNCTION refusal_message_key(p refusal, p_locale text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p.fields @> '{"field": "code"}' AND our_message('code_' || p.code, p_locale) IS NOT NULL
                THEN 'code_' || p.code
                WHEN p.code = 'sign_up_first' AND p.fields ? 'operation' THEN 'sign_up_to_start'
                WHEN p.fields @> '{"per": "lifetime"}'
                     AND (catalog_message('quota_exceeded', p_locale) IS NULL
                          OR catalog_message('lifetime_quota_exceeded', p_locale) IS NOT NULL)
                THEN 'lifetime_quota_exceeded'
                WHEN our_message(p.code, p_locale) IS NULL THEN 'other_refusal'
                ELSE p.code END
$$;

CREATE OR REPLACE FUNCTION refusal_in_words(p refusal, p_locale text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT say(p_locale, refusal_message_key(p, p_locale), coalesce(p.fields, '{}') || jsonb_strip_nulls(
        jsonb_build_object('detail', p.message, 'quota', given_name('quotas', p.fields ->> 'quota', p_locale),
                           'operation', given_name('operations', p.fields ->> 'operation', p_locale))))
$$;

CREATE OR REPLACE FUNCTION entry_in_words(p entry, p_locale text) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT concat_ws(': ',
        CASE WHEN p.kind <> 'charge'
             THEN coalesce(reason_in_words(p.reason, p_locale), shown_name('awards', p.reason, p_locale)) END,
        shown_name('operations', p.operation, p_locale))
$$;

CREATE OR REPLACE FUNCTION success(p_data jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('status', 'success', 'data', p_data)
           || CASE WHEN jsonb_typeof(p_data) = 'array'
                   THEN jsonb_build_object('count', jsonb_array_length(p_data)) ELSE '{}' END
$$;
