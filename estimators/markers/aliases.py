"""What labs call their markers.

Patterns match a whole label in lower case, with its punctuation, subject prefix and side taken off. They cover
Plug-in Gait and CGM2, Helen Hayes, OpenSim's and OpenCap's sets, CAST and IOR bony landmarks, the Human Body Model,
CMU, and plain English.
"""

_LAT, _MED = "(lat|lateral|l|out|outer|ext)", "(med|medial|m|in|inner|int)"
_KNEE = "(kne|knee|kn|epi|ep|epic|epicondyle|condyle|con|cond|fem|femur|femcon|femepi|(fem|femoral)(epi)?condyle|kjl)"
_ANKLE = "(ank|ankle|an|mal|mall|malleolus|malleoli|malleo)"
_ELBOW = "(elb|elbow|el|humepi)"
_META = "(mt|mth|mtp|met|meta|metatarsal|metatarsalhead|mh|fm|fmt|toe)"


def _either_order(a: str, b: str) -> str:
    return f"{a}{b}|{b}{a}"


# Landmark: the segment that carries it, and its labels. These have a side.
SIDED = {
    "asis": ("pelvis", "asis?|ias|sias|eias|(ant|anterior)(sup|superior)?iliac(spine)?"),
    "psis": ("pelvis", "psis?|ips|sips|eips|ps2|(post|posterior)(sup|superior)?iliac(spine)?"),
    "waist_front": ("pelvis", "fwt|waistfront|frontwaist|hipfront|fronthip"),
    "waist_back": ("pelvis", "bwt|waistback|backwaist|hipback|backhip"),
    "thigh_wand": ("thigh", "thi|thigh|thighwand|wand1"),
    "knee_lateral": ("thigh", f"kne|knee|{_either_order(_KNEE, _LAT)}|fle|lfe|lek|lfc|le|lke|kjl|lk"),
    "knee_medial": ("thigh", f"{_either_order(_KNEE, _MED)}|fme|mfe|mek|mfc|me|mke|mk"),
    "kad_axis": ("thigh", "kax"),
    "kad_1": ("thigh", "kd1"),
    "kad_2": ("thigh", "kd2"),
    "shank_wand": ("shank", "tib|shank|tibia|shankwand|wand2"),
    "ankle_lateral": ("shank", f"ank|ankle|mal|malleolus|{_either_order(_ANKLE, _LAT)}|fal|lm|lml|lma|ajl"),
    "ankle_medial": ("shank", f"{_either_order(_ANKLE, _MED)}|tam|mm|mml|mma|med"),
    "heel": ("foot", "hee|heel|heelbottom|(post|posterior)?(cal|calc|calcaneus|calcaneous)|fcc|ca|pcal|heelback|he"),
    "toe": ("foot", f"toes?|to|{_META}[23]|[23](nd|rd)?{_META}|smh|sm|forefoot|meta?|foot"),
    "mt1": ("foot", f"{_META}1|1(st)?{_META}|fmh|fm|{_either_order('toe', _MED)}|d1mt"),
    "mt5": ("foot", f"{_META}5|5(th)?{_META}|vmh|vm|{_either_order('toe', _LAT)}|d5mt|smalltoe"),
    "toe_tip": ("foot", "toetip|hallux|hal|hlx|bigtoe|pm|tip"),
    "shoulder": ("clavicle", "sho|shoulder|shouldertop|acr|ac|acro|acromi[ou][nm]|sae|saj|caj|acj"),
    "elbow_lateral": ("upper_arm", f"elb|elbow|{_either_order(_ELBOW, _LAT)}|hle|lee|lhe"),
    "elbow_medial": ("upper_arm", f"{_either_order(_ELBOW, _MED)}|hme|mee|mhe"),
    "wrist_radial": ("forearm", f"wra|rsp|rad|radius|faradius|{_either_order('(wrist|wr|w)', _LAT)}|radialstyloid"),
    "wrist_ulnar": ("forearm", f"wrb|usp|uhe|uln|ulna|faulna|{_either_order('(wrist|wr|w)', _MED)}|ulnarstyloid"),
    "wrist": ("forearm", "wrist|wri|wr"),
}

MIDLINE = {
    "sacrum": ("pelvis", "v?(sac|sacr|sacral|sacrum)|s[12]|sacralwand"),
    "c7": ("torso", "c7|cv7|7cv|c7t1|neck"),
    "spine": ("torso", "(t|tv|th)(8|9|10|11|12)"),
    "sternal_notch": ("torso", "clav|jn|sjn|snj|ij|jug|jugularnotch|manubrium|man|(supra)?sternalnotch|ster|sternum"),
    "xiphoid": ("torso", "strn|x[iy]ph(oid)?|xiphoidprocess|sxs|px|xp|xpro"),
}

# Labels that tell only the segment. These need only match the start of a label, and the first match counts.
SIDED_HINTS = (
    ("pelvis", r"iliac|ilcr|ic$|icr|ict|crest|pel|pv\d|ps\d|waist"),
    ("head", r"[fb]hd|head|hd[fb]|temp|ear$"),
    ("torso", r"ba[ck]$|back|scap|offset|off$|clav|si[a]$|srs|rib|ta\d|chest"),
    ("clavicle", r"saa|shoulder"),
    ("thigh", r"l?thi|th(\d|a[pd]|l[pd]|p[pd])|upperleg|femur|gtr|gt$|troc|tro$|ftc|greatertro|patella"),
    ("shank", r"l?sha(nk|\d|$)|shn|shin|sh\d|sk\d|tib|tia[pd]|tb\d|tt[cb]?$|tub|fax|hf$|fib|lowerleg|calf|ati$"),
    ("foot", r"foot|midfoot|heel|ft\d|mt\d|toe|nav|[pd]\dmt|cal"),
    ("upper_arm", r"upa|ua\d|upperarm|bicep|tricep|humerus|delt|ar\d|wand3"),
    ("ulna", r"uoa|olec|frm$|fra$"),
    ("forearm", r"forearm|fa\d|fasuperior|lowerarm|wand4"),
    ("hand", r"fin|hand|hm\d|hmc\d|mcp\d|cap$"),
)
MIDLINE_HINTS = (
    ("head", r"(top|front|back|rear|fore|[tfb])?hea(d|$)|apex|vertex|glabella"),
    ("torso", r"(t|tv|th)\d+$|torso|trunk|thorax|chest|bbac|mai$"),
    ("pelvis", r"pelvis"),
)
