-- The floors in force on the slots that the experiment knows.
select * from reserve_cells where slot in (select slot from experiment_cells)
