-- The media type of a unit that takes just one.
create macro only_media_type(banner, video, native, audio) as
    nullif(
        regexp_extract(
            concat_ws(
                ' ', if(banner is null, null, 'banner'), if(video is null, null, 'video'),
                if(native is null, null, 'native'), if(audio is null, null, 'audio')
            ),
            '^\w+$'
        ),
        ''
    )
