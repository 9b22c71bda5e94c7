-- The one key that Data Transfer has for a slot.
create macro ad_manager_keys(id) as json_object('log', 'gam', 'ad_unit_id', filled(id))
