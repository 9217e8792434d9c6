"""The responses of speech services: consecutive segments are utterances, and their alternatives are rivals."""

from math import log

import pytest
from lists.reading import lines

from lattice_lm.formats.nbest.word_times import TimedWord, word_spans
from lattice_lm.lattice.source.lists import listed_strings

FIRST, SECOND = ("low tide", "low tied"), ("we wade", "we weighed")
BOTH = {
    "talk-0001": {"low tide": 0, "low tied": log(2)},
    "talk-0002": {"we wade": 0, "we weighed": log(2)},
}
BEST = {"talk-0001": "low tide", "talk-0002": "we wade"}


def result(texts, key="alternatives", **more):
    return {key: [{"transcript": texts[0], "confidence": 0.8}, *({"transcript": text} for text in texts[1:])], **more}


def phrase(texts, **more):
    return {"RecognitionStatus": "Success", "Id": "9f", "NBest": [{"Lexical": text} for text in texts], **more}


def event(texts, partial):
    alternatives = [{"Transcript": text, "Items": []} for text in texts]
    return {"TranscriptEvent": {"Transcript": {"Results": [{"Alternatives": alternatives, "IsPartial": partial}]}}}


def message(texts, final):
    return {"type": "Results", "channel_index": [0, 1], "is_final": final, "channel": result(texts)}


GOOGLE = {"results": [result(FIRST), result(SECOND)], "totalBilledTime": "15s"}
UNSET = [
    {"alternatives": [{"transcript": a, "confidence": 0.7}, {"transcript": b, "confidence": 0.0}]}
    for a, b in (FIRST, SECOND)
]
SPEAKERS = {"alternatives": [{"words": [{"word": "low", "speakerTag": 1}]}]}
RIVALS = {
    "google": [GOOGLE],
    "google operation": [{"name": "77", "done": True, "response": GOOGLE}],
    "google with unset confidences": [{"results": UNSET}],
    "google with speakers": [{"results": [*GOOGLE["results"], SPEAKERS]}],
    "google batch": [{"results": {"gs://b/talk.flac": {"inlineResult": {"transcript": GOOGLE}}}}],
    "google stream": [
        {"results": [result(["low"], stability=0.01)]},
        {"results": [result(FIRST, isFinal=True), result(["we"], stability=0.9)]},
        {"speechEventType": "SPEECH_ACTIVITY_BEGIN"},
        {"results": [result(SECOND, is_final=True)]},
    ],
    "chromium": [{"result": []}, *({"result": [result(each, "alternative", final=True)]} for each in (FIRST, SECOND))],
    "watson": [
        {"state": "listening"},
        {"result_index": 0, "results": [result(["low "], final=False)]},
        {"result_index": 0, "results": [result(["low %HESITATION tide ", "low tied "], final=True)]},
        {"result_index": 1, "results": [result(SECOND, final=True)]},
    ],
    "azure sdk": [phrase(FIRST), phrase(SECOND), {"RecognitionStatus": "EndOfDictation"}],
    "azure array": [[phrase(FIRST), phrase(SECOND)]],
    "azure batch": [{"source": "x", "recognizedPhrases": [phrase(FIRST, channel=0), phrase(SECOND, channel=0)]}],
    "azure batch 2": [{"AudioFileResults": [{"SegmentResults": [phrase(FIRST), phrase(SECOND)]}]}],
    "amazon": [{"jobName": "j", "results": {"transcripts": [], "segments": [result(FIRST), result(SECOND)]}}],
    "amazon stream": [event(["low"], True), event(FIRST, False), {"Transcript": {"Results": []}}, event(SECOND, False)],
    "deepgram stream": [message(["low"], False), message(FIRST, True), message(SECOND, True), {"type": "Metadata"}],
    "whisper script": [{"text": "x", "segments": [{"id": 0, "nbest": FIRST}, {"id": 1, "nbest": SECOND}]}],
    "rows with times": [{"start": at, "end": at + 1, "text": text} for at in (0, 1) for text in (FIRST, SECOND)[at]],
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", RIVALS)
def test_segments_are_the_utterances_of_one_story(read, name, indent):
    text = lines(*RIVALS[name], indent=indent)
    assert read.lists(text) == BOTH
    assert read.stories(text) == dict.fromkeys(BOTH, "talk")


def word(content, **more):
    return {"type": "word", "alternatives": [{"content": content, "confidence": 1}], **more}


STOP = word(".", type="punctuation", attaches_to="previous", is_eos=True)
TEXTS = ("Low tide.", "We wade.")
TRANSCRIPTS = {
    "whisper": {"text": "x", "segments": [{"id": at, "start": 0, "text": text} for at, text in enumerate(TEXTS)]},
    "whisper.cpp": {"result": {}, "transcription": [{"offsets": {"from": 0, "to": 9}, "text": text} for text in TEXTS]},
    "pipeline": {"text": "x", "chunks": [{"timestamp": [0, None], "text": text} for text in TEXTS]},
    "times alone": {"talk": [{"start": at, "end": at + 1.2, "text": text} for at, text in enumerate(TEXTS)]},
    "amazon": {"results": {"transcripts": [], "items": [], "audio_segments": [{"transcript": t} for t in TEXTS]}},
    "azure fast": {"combinedPhrases": [], "phrases": [{"text": text, "confidence": 0.9} for text in TEXTS]},
    "deepgram": {"results": {"channels": [result(["x"])], "utterances": [{"transcript": t, "id": t} for t in TEXTS]}},
    "assemblyai": {"id": "5e", "audio_url": "", "status": "completed", "utterances": [{"text": t} for t in TEXTS]},
    "speechmatics": {"results": [word("Low"), word("tide"), STOP, word("We"), word("wade"), STOP]},
    "rev": {
        "monologues": [
            {"elements": [{"type": "punct" if v in " ." else "text", "value": v} for v in (a, " ", b, ".")]}
            for a, b in (("Low", "tide"), ("We", "wade"))
        ]
    },
}


@pytest.mark.parametrize("name", TRANSCRIPTS)
def test_a_transcript_keeps_every_segment_and_is_called_one(read, name, caplog):
    assert read.best(TRANSCRIPTS[name]) == dict(zip(BOTH, TEXTS, strict=True))
    assert caplog.text.count("this is a transcript") == 1


def test_one_segment_has_the_name_of_its_file_or_of_its_record(read):
    assert read.best({"results": [result(FIRST)]}, "a7.json") == {"a7": "low tide"}
    named = lines({"id": "a", "results": [result(FIRST)]}, {"id": "b", "response": GOOGLE})
    assert read.stories(named) == {"a": "a", "b-0001": "b", "b-0002": "b"}
    assert list(read.best({"a": phrase(FIRST), "b": phrase(SECOND)})) == ["a", "b"]
    ids = read.file("x\ny\n", "text")
    assert read.best(lines(phrase(FIRST), phrase(SECOND)), nbest_ids=ids) == {"x": "low tide", "y": "we wade"}


def test_channels_are_counted_apart(read):
    google = {"results": [result(FIRST, channelTag=1), result(SECOND, channelTag=2), result(SECOND, channelTag=1)]}
    assert list(read.best(google)) == ["talk-ch1-0001", "talk-ch2-0001", "talk-ch1-0002"]
    deepgram = {"metadata": {}, "results": {"channels": [result(FIRST), result(SECOND)]}}
    assert read.best(deepgram) == {"talk-ch0-0001": "low tide", "talk-ch1-0001": "we wade"}


def test_vosks_confidence_is_a_log_score(read):
    def vosk(*confidences):
        return {"alternatives": [{"confidence": c, "text": t} for c, t in zip(confidences, FIRST, strict=True)]}

    assert read.lists(lines({"partial": "low"}, vosk(80.5, 72), vosk(-0.25, -3), indent=1)) == {
        "talk-0001": {"low tide": -80.5, "low tied": -72},
        "talk-0002": {"low tide": 0.25, "low tied": 3},
    }


def test_vosk_without_alternatives(read):
    timed = {"result": [{"word": "low", "start": 1, "end": 2, "conf": 1}], "text": "low"}
    stream = lines({"partial": ""}, {"text": ""}, timed, {"text": "we wade"}, timed, {"text": ""})
    assert list(read.best(stream).values()) == ["", "low", "we wade", "low", ""]
    assert list(read.best(lines({"partial": ""}, {"text": "we wade"}, {"text": "we weighed"}))) == list(BOTH)


def test_azure_gives_the_display_form_and_its_first_choice_stands(read, caplog):
    nbest = [{"Confidence": 0.5, "Lexical": "two tides", "Display": "2 tides."}]
    nbest += [{"Confidence": 0.75, "Lexical": "too tight", "Display": "Too tight."}]
    assert read.costs({"NBest": nbest}) == {"2 tides.": -log(0.5), "Too tight.": -log(0.75)}
    assert read.best({"NBest": nbest}) == {"talk": "2 tides."}
    assert "ranks and scores disagree" in caplog.text
    del nbest[1]["Display"]
    assert list(read.costs({"NBest": nbest})) == ["two tides", "too tight"]


def test_word_confidences_count_only_on_request(read, caplog):
    def choice(text, *confidences):
        items = [{"confidence": str(value), "type": "pronunciation"} for value in confidences]
        return {"transcript": text, "items": [*items, {"confidence": "0.0", "type": "punctuation"}]}

    job = {"jobName": "j", "results": {"segments": [{"alternatives": [choice("a b", 0.5, 0.5), choice("c", 0.5)]}]}}
    assert read.costs(job) == {"a b": 0, "c": log(2)}
    assert "'word_confidence' is not used" in caplog.text
    assert read.costs(job, score_key="word_confidence") == {"a b": log(4), "c": log(2)}


@pytest.mark.parametrize(
    "silence",
    [{"RecognitionStatus": "InitialSilenceTimeout"}, {"totalBilledTime": "3s"}, {"result_index": 0, "results": []}],
)
def test_silence_is_an_empty_utterance(read, silence):
    assert read.best(silence) == {"talk": ""}


@pytest.mark.parametrize(
    ("response", "cause"),
    [
        ({"error": {"code": 400, "message": "bad\nencoding"}}, "failure in place of a result: bad encoding"),
        ({"RecognitionStatus": "Error"}, "Azure reports a failure"),
        ({"err_code": "X", "err_msg": "no audio"}, "no audio"),
        ({"audio_url": "", "status": "queued"}, "AssemblyAI reports a failure in place of a result: queued"),
        ({"TranscriptionJob": {"Transcript": {}}}, "TranscriptFileUri"),
        ({"results": {"gs://b/talk.wav": {"cloudStorageResult": {}}}}, "in a file of Cloud Storage"),
    ],
)
def test_a_failure_is_given_with_the_services_reason(read, response, cause):
    assert cause in read.best(response)["talk"]


def test_a_broken_result_keeps_its_place(read):
    best = read.best(lines(phrase(FIRST)) + '{"NBest": [\n' + lines(phrase(SECOND)))
    assert (best["talk-0001"], best["talk-0003"]) == ("low tide", "we wade")
    assert "talk.json:2: not JSON" in best["talk-0002"]


def test_a_stream_that_stops_early_says_so(read, caplog):
    assert read.best(lines(message(FIRST, True), message(["we"], False))) == {"talk": "low tide"}
    assert "ends in an interim result, which is left out: 'we'" in caplog.text


def timed(key, make, text="transcript"):
    return {text: "Low tide.", key: [make("low", 0, 500), make("tide", 750, 1500)]}


def proto(ms):
    return {"seconds": str(ms // 1000), "nanos": ms % 1000 * 10**6}


TIMED = [
    {
        "alternatives": [
            timed("words", lambda w, s, e: {"word": w, "startTime": f"{s / 1000}s", "endTime": f"{e / 1000}s"})
        ]
    },
    {
        "alternatives": [
            timed(
                "words", lambda w, s, e: {"word": w, "endOffset": proto(e)} | ({"startOffset": proto(s)} if s else {})
            )
        ]
    },
    {"alternatives": [timed("words", lambda w, s, e: {"word": w, "start_time": s, "end_time": e})]},
    {"alternatives": [timed("timestamps", lambda w, s, e: [w, s / 1000, e / 1000])]},
    {
        "IsPartial": False,
        "Alternatives": [timed("Items", lambda w, s, e: {"Content": w, "StartTime": s / 1000, "EndTime": e / 1000})],
    },
    {
        "NBest": [
            timed("Words", lambda w, s, e: {"Word": w, "Offset": s * 10**4, "Duration": (e - s) * 10**4}, "Lexical")
        ]
    },
    {"hyps": [timed("words", lambda w, s, e: {"word": f" {w}", "start": s / 1000, "end": e / 1000}, "text")]},
]


@pytest.mark.parametrize("response", TIMED)
def test_word_times_are_kept(read, response):
    (lattice,) = read.lattices(response).values()
    ((listed,),) = listed_strings(lattice).values()
    assert [time for token in listed.tokens for time in token.span] == pytest.approx([0, 0.5, 0.75, 1.5])


def test_words_that_differ_share_the_time_between_those_that_match():
    spoken = [TimedWord("at", 0, 1), TimedWord("twenty", 1, 2), TimedWord("one", 2, 4), TimedWord("now", 5, 6)]
    assert word_spans(["At", "21,", "now"], spoken) == [(0, 1), (1, 4), (5, 6)]
    assert word_spans(["at", "a", "b", "c", "now"], spoken) == [(0, 1), (1, 2), (2, 3), (3, 4), (5, 6)]
    assert word_spans(["at", "twenty", "one", "and", "now", "so"], spoken)[3:] == [(4, 5), (5, 6), (6, 6)]
    assert word_spans([], spoken) == []
