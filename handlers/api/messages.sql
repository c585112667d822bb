-- What /api says to people, in their language.

CREATE OR REPLACE FUNCTION user_locale(p_request jsonb) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT account_locale(a) FROM account AS a WHERE id = p_request ->> 'user'
$$;

CREATE OR REPLACE FUNCTION say(p_request jsonb, p_key text, VARIADIC p_values text[] DEFAULT '{}')
RETURNS text LANGUAGE sql STABLE AS $$
    SELECT format(CASE user_locale(p_request) WHEN 'es' THEN es ELSE en END, VARIADIC p_values)
    FROM (VALUES
        ('insufficient_credits', 'Not enough credits: this takes %s and you have %s.',
                                 'No tienes créditos suficientes: necesitas %s y tienes %s.'),
        ('quota_exceeded', 'You have reached your plan''s limit of %s (%s).',
                           'Has alcanzado el límite de %s de tu plan (%s).'),
        ('rate_limited', 'Too many requests. Try again in a moment.',
                         'Demasiadas solicitudes. Inténtalo de nuevo en un momento.'),
        ('not_offered', 'This is not on offer today.', 'Esto no está disponible hoy.'),
        ('out_of_stock', 'This is sold out for this month.', 'Esto está agotado este mes.'),
        ('already_owned', 'You already have this.', 'Ya tienes esto.'),
        ('provider_off', 'This is not available right now.', 'Esto no está disponible ahora mismo.'),
        ('cancel_at_provider', 'Cancel this subscription where you pay for it.',
                               'Cancela esta suscripción donde la pagas.'),
        ('provider_refused', 'Your subscription could not be canceled, and still runs. Try again, or contact support.',
                             'No se pudo cancelar tu suscripción, que sigue activa. Inténtalo de nuevo o escribe a soporte.'),
        ('no_subscription', 'You have no subscription to cancel.',
                            'No tienes ninguna suscripción que cancelar.'),
        ('no_customer', 'You have not paid by card yet.', 'Todavía no has pagado con tarjeta.'),
        ('already_subscribed', 'You already have a subscription. Change it under billing.',
                               'Ya tienes una suscripción. Cámbiala en la facturación.'),
        ('owner_only', 'Only your organisation can change its billing.',
                       'Solo tu organización puede cambiar su facturación.'),
        ('invalid_request', '%2$s', 'El campo %1$s no es válido.'),
        ('canceled', 'Your subscription is canceled. It runs to the end of the paid period.',
                     'Tu suscripción se ha cancelado. Sigue activa hasta el final del periodo pagado.'),
        ('top_up_terms', 'Whenever my spending leaves me with fewer than %s credits, charge this card for %s more: %s plus '
                         'any tax, at most %s times in a calendar month. I can switch this off on my account page.',
                         'Cada vez que mi consumo me deje con menos de %s créditos, cobrad en esta tarjeta %s más: %s más '
                         'impuestos, como mucho %s veces por mes natural. Puedo desactivarlo en la página de mi cuenta.'),
        ('cannot_cancel', 'This job can no longer be canceled.', 'Este trabajo ya no se puede cancelar.'),
        ('input_refused_job', 'The model could not use this input. Change it and try again. You were not charged.',
                              'El modelo no ha podido usar estos datos. Cámbialos e inténtalo de nuevo. No se te ha cobrado.'),
        ('content_refused_job', 'This goes against the model''s content rules. You were not charged.',
                                'Esto incumple las normas de contenido del modelo. No se te ha cobrado.'),
        ('provider_failed_job', 'This could not be generated. You were not charged.',
                                'No se ha podido generar. No se te ha cobrado.'),
        ('provider_unavailable_job', 'The service is not available right now. Try again later. You were not charged.',
                                     'El servicio no está disponible ahora mismo. Inténtalo más tarde. No se te ha cobrado.'),
        ('no_result_job', 'The model gave no result. You were not charged.',
                          'El modelo no ha dado ningún resultado. No se te ha cobrado.'),
        ('canceled_job', 'It was canceled. You were not charged.', 'Se ha cancelado. No se te ha cobrado.'),
        ('timed_out_job', 'It took too long, so your credits were given back.',
                          'Ha tardado demasiado, así que se te han devuelto los créditos.'),
        ('repeats_unlimited', 'Regenerations are free on your plan.',
                              'Las regeneraciones son gratuitas en tu plan.'),
        ('repeats_left', 'Free regenerations left: %s.', 'Regeneraciones gratuitas restantes: %s.'),
        ('repeats_none', 'No free regenerations are left.', 'No quedan regeneraciones gratuitas.')
    ) AS message (key, en, es)
    WHERE key = p_key
$$;

CREATE OR REPLACE FUNCTION reason_in_words(p_reason text, p_request jsonb) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE user_locale(p_request) WHEN 'es' THEN es ELSE en END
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
        ('spend_bonus', 'Bonus', 'Bonificación'),
        ('opening_balance', 'Opening balance', 'Saldo inicial')
    ) AS reason (key, en, es)
    WHERE key = p_reason
$$;

CREATE OR REPLACE FUNCTION refusal_in_words(p_refusal jsonb, p_message text, p_request jsonb) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT coalesce(
        say(p_request, p_refusal ->> 'code',
            coalesce(p_refusal ->> 'credits_required', p_refusal ->> 'quota', p_refusal ->> 'field'),
            coalesce(p_refusal ->> 'credits_available', p_refusal ->> 'limit', p_message)),
        p_message)
$$;

CREATE OR REPLACE FUNCTION entry_in_words(p entry, p_request jsonb) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT concat_ws(': ',
        CASE WHEN p.kind <> 'charge' THEN coalesce(reason_in_words(p.reason, p_request), as_label(p.reason)) END,
        coalesce((SELECT nullif(name, id) FROM operation WHERE id = p.operation), as_label(p.operation)))
$$;

CREATE OR REPLACE FUNCTION success(p_data jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('status', 'success', 'data', p_data)
           || CASE WHEN jsonb_typeof(p_data) = 'array'
                   THEN jsonb_build_object('count', jsonb_array_length(p_data)) ELSE '{}' END
$$;
