-- Data Transfer gives a position only to a video that plays within another.
create macro ad_manager_stream(video_position) as try_cast(video_position as integer) > 0
