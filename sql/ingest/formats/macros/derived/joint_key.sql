-- An id of two fields; null if either is empty.
create macro joint_key(first, second) as filled(first) || '-' || filled(second)
