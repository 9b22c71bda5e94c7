-- Whether a matched floor rule names anything. One of wildcards alone is only a default.
create macro is_own_rule(rule) as regexp_matches(rule, '[^*|~^;!]')
