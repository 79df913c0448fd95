//! Every finding that a comparison of two records can produce, with its points.

/// Two records merge when no finding is a veto and their points add up to at least this.
pub(crate) const POINTS_TO_MERGE: i32 = 10;

const VETO: Option<i32> = None;

macro_rules! findings {
    ($($name:ident: $points:expr, $text:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Finding {
            $($name,)*
        }

        impl Finding {
            /// `None` for a veto, which no other evidence outweighs.
            pub(super) fn points(self) -> Option<i32> {
                match self {
                    $(Self::$name => $points,)*
                }
            }

            pub(super) fn text(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)*
                }
            }
        }
    };
}

findings! {
    DecidedSame: Some(1000), "the consortium has decided that they are the same";
    DecidedDifferent: VETO, "the consortium has decided that they are different";

    NotBibliographic: VETO, "not a bibliographic record";
    OtherType: VETO, "different types of material";
    OtherIssuance: VETO, "different modes of issuance";
    OtherForm: VETO, "different forms of item";
    OtherCarrier: VETO, "different carriers";
    CarrierOnOneSide: VETO, "a carrier that only one names, and no number to confirm it";
    OtherPlatform: VETO, "different platforms";
    PlatformOnOneSide: VETO, "a platform that only one names, and no number to confirm it";
    OtherRelease: VETO, "different in abridgement, picture or region";
    VersionOnOneSide: VETO, "a special version that only one names, and no number to confirm it";
    OtherLanguage: VETO, "different languages";
    BilingualOnOneSide: VETO, "a second language that only one has, and nothing to confirm that they are one";
    OtherNationalRelease: VETO, "a film released in different countries with different languages";
    LanguageMiscoded: Some(-4), "different language codes, where a number or a long title and the extent agree";
    SameScale: Some(1), "the same scale";
    OtherScale: VETO, "different scales";
    OtherMusicFormat: VETO, "different formats of music";
    OtherKey: VETO, "different keys";
    OtherVoice: VETO, "different voice ranges, or one that only one names and no number to confirm it";
    OtherSize: VETO, "pictures of different sizes";
    UnpublishedPicture: VETO, "pictures without a publisher, and no number to confirm that they are one";

    SharedIdentifier: Some(7), "a shared identifier";
    SharedDocumentNumber: Some(3), "a shared document, report or publisher's number";
    UnrelatedNumbers: Some(-1), "publishers' numbers of different sequences, or of a set and its discs";
    OtherOclcNumber: Some(-1), "different OCLC numbers";
    OtherLccn: Some(-2), "different LC numbers";
    OtherIsbn: Some(-12), "different ISBNs";
    OtherBarcode: Some(-12), "different UPCs or EANs";
    OtherVolume: VETO, "a set's ISBN is shared, but their own differ";
    OtherIssn: VETO, "different ISSNs";
    OtherDocumentNumber: VETO, "different document, report or publisher's numbers";
    RelatedPublication: VETO, "one names the other as a related publication";
    SameSeriesNumber: Some(2), "the same number in a series or set";
    SeriesNumberMiscopied: Some(-3), "different numbers in a series, in a thick old book with the same pages";
    OtherSeriesNumber: VETO, "different numbers in a series or set";

    SameLongTitle: Some(7), "the same long title";
    SameTitle: Some(6), "the same title";
    SameShortTitle: Some(5), "the same short title";
    SubtitleOmitted: Some(5), "the same title, one without its subtitle";
    TitleMisspelt: Some(4), "the same title but for spelling";
    TitleShortened: Some(4), "one title leaves out words of the other";
    TitleReworded: Some(2), "the titles differ in a few words, where a number or the extent agrees";
    PartOmitted: Some(2), "only one names a part, in an old book of the same extent";
    OtherTitle: VETO, "different titles";
    OtherPart: VETO, "different parts or numbers in the title";
    OtherUniformTitle: VETO, "different uniform titles";
    NoTitle: VETO, "no title to compare";

    SameName: Some(2), "a shared name";
    OtherNames: Some(-1), "no name in common";
    OtherBody: Some(-2), "different corporate authors";
    OtherHeading: Some(-5), "different authors' headings, in an old book of the same extent";
    OtherAuthor: VETO, "different authors";
    OtherContributor: VETO, "different translators, illustrators, performers or directors";

    SameEdition: Some(1), "the same edition";
    EditionUnconfirmed: Some(-1), "only one states an edition, and the other says little";
    EditionOmitted: Some(-2), "an edition stated by one, or in other words, in an old book of the same extent";
    EditionNameOmitted: Some(-2), "only one names the edition, and a number confirms it";
    EditionOnOneSide: VETO, "only one states an edition";
    OtherEdition: VETO, "different editions";

    SameYear: Some(3), "the same year";
    SameRun: Some(2), "a serial's run agrees as far as it is known";
    SharedYear: Some(1), "a shared copyright or printing year";
    CloseYear: Some(-2), "close years, by a date that is not firm";
    OtherYear: VETO, "different years";

    SamePublisher: Some(3), "the same publisher";
    SameSerialPublisher: Some(4), "the same publisher of a serial";
    SameSerialPlace: Some(2), "the same place of a serial, where a publisher is not named";
    SimilarPublisher: Some(1), "publishers' names with a word in common";
    OtherIssuingBody: Some(-3), "a printer or a related body named as publisher, in one place";
    OtherPublisherOfOneProduct: Some(-3), "different publishers of a serial or recording with one number";
    OtherPublisher: VETO, "different publishers";
    OtherPlace: Some(-1), "different places of publication";

    SamePages: Some(5), "the same number of pages";
    SameFewPages: Some(2), "the same small number of pages";
    SameVolumes: Some(3), "the same number of volumes";
    BothSets: Some(1), "both are sets, one catalogued while it was appearing";
    SimilarPages: Some(2), "pages counted differently";
    ExtentDiffersSlightly: Some(-2), "somewhat different extents";
    ExtentMiscopied: Some(-4), "different numbers of pages, in an old book by a person";
    PartsCounted: Some(-2), "one counts a part and the other the whole";
    OtherDiscCount: VETO, "different numbers of discs or tapes";
    OtherExtent: VETO, "different extents";
    OpenSet: VETO, "a set that is still appearing, and a single volume or season";
    SamePlayingTime: Some(2), "the same playing time";
    OtherPlayingTime: VETO, "different playing times";
}
