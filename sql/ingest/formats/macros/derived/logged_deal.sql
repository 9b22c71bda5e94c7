-- Whether a flat log names a deal. Programs write 0 or false for none.
create macro logged_deal(id) as
    case
        when not regexp_full_match(stated(filled(id)), '(?i)0|-1|false|no|undefined|open( auction)?')
            then 'unstated'
    end
