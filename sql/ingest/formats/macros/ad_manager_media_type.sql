-- Data Transfer marks a video by its position in a stream, or by a v after its size.
create macro ad_manager_media_type(size, video_position) as
    case
        when try_cast(video_position as integer) > 0 or regexp_matches(size, '(?i)\dv$|video')
            then 'video'
        when size ilike '%native%' then 'native'
        when regexp_matches(size, '\dx\d') then 'banner'
    end
