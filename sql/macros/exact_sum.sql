-- A sum that does not depend on the order of its terms, so that threads cannot change a result.
create macro exact_sum(x) as sum((x * 1e12)::hugeint)::double / 1e12
