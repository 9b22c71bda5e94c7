-- How many rows each slot has in the experiment's window.
select slot, count(*) as cells from experiment_cells group by slot
